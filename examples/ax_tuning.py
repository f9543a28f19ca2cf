"""Tune a support vector machine with Ax. Needs the `ax` extra."""

from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from hack_plugins.ax import hack_generation_strategy, kernel_weights

features, target = load_breast_cancer(return_X_y=True)
client = Client()
client.configure_experiment(
    [
        RangeParameterConfig("C", (1e-2, 1e3), "float", scaling="log"),
        RangeParameterConfig("gamma", (1e-5, 1), "float", scaling="log"),
        ChoiceParameterConfig("kernel", ["rbf", "poly", "sigmoid"], "str", is_ordered=False),
    ]
)
client.configure_optimization(objective="accuracy")
client.set_generation_strategy(hack_generation_strategy(seed=0))

for _ in range(20):
    for index, parameters in client.get_next_trials(1).items():
        scores = cross_val_score(SVC(**parameters), scale(features), target, cv=3)
        client.complete_trial(index, {"accuracy": scores.mean()})

best, outcome, *_ = client.get_best_parameterization()
print(f"Best accuracy: {outcome['accuracy'][0]:.3f} with {best}")
print("Kernel weights:", {name: round(w, 2) for name, w in kernel_weights(client).items()})
