"""Tune a neural network on scikit-learn's digits, with HackSampler and with TPE.

Usage: python examples/demo.py [number of trials]
"""

import sys
import warnings

import optuna
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from tqdm import trange

from hack_plugins import HackSampler
from hack_plugins.optuna import report

images, digits = load_digits(return_X_y=True)
train_x, test_x, train_y, test_y = train_test_split(
    images / 16, digits, test_size=0.5, random_state=0
)


def objective(trial: optuna.Trial) -> float:
    model = MLPClassifier(
        hidden_layer_sizes=trial.suggest_int("width", 8, 256, log=True),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 1, log=True),
        batch_size=trial.suggest_int("batch_size", 32, 512, step=32),
        max_iter=20,
        random_state=0,
    )
    return log_loss(test_y, model.fit(train_x, train_y).predict_proba(test_x))


# Twenty epochs is a budget, and most settings do not converge within it.
warnings.simplefilter("ignore", ConvergenceWarning)
optuna.logging.set_verbosity(optuna.logging.WARNING)

n_trials = int(sys.argv[1]) if sys.argv[1:] else 50
samplers = {"HACK": HackSampler(seed=0), "TPE": optuna.samplers.TPESampler(seed=0)}
studies = {
    name: optuna.create_study(sampler=sampler, study_name=f"A network on digits, by {name}")
    for name, sampler in samplers.items()
}
for _ in (bar := trange(n_trials, unit="trial")):
    for study in studies.values():
        study.optimize(objective, 1)
    bar.set_postfix({name: f"{study.best_value:.4f}" for name, study in studies.items()})

print(f"\nBest log loss after {'HACK':>8} {'TPE':>8}")
for n in [*range(10, n_trials, 10), n_trials]:
    bests = (min(trial.value for trial in study.trials[:n]) for study in studies.values())
    print(f"{n:12} trials", *(f"{best:8.4f}" for best in bests))
print("\nOne run is an anecdote. docs/benchmarks.md has many.")
print(f"HACK's best log loss: {studies['HACK'].best_value:.4f}")
print(f"Open the report: {report(studies['HACK'], 'report.html').resolve()}")
