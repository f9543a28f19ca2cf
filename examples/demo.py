"""Tune a neural network on scikit-learn's digits with HackSampler.

Usage: python examples/demo.py [number of trials]
"""

import sys
import warnings

import optuna
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score
from sklearn.neural_network import MLPClassifier

from hack_plugins import HackSampler
from hack_plugins.optuna import kernel_weights

images, digits = load_digits(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = MLPClassifier(
        hidden_layer_sizes=trial.suggest_int("width", 8, 256, log=True),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-4, 1, log=True),
        batch_size=trial.suggest_int("batch_size", 32, 512, step=32),
        max_iter=30,
        random_state=0,
    )
    return cross_val_score(model, images / 16, digits, cv=3).mean()


# Thirty epochs is a budget, and most settings do not converge within it.
warnings.simplefilter("ignore", ConvergenceWarning)
optuna.logging.set_verbosity(optuna.logging.WARNING)

study = optuna.create_study(direction="maximize", sampler=HackSampler(seed=0))
study.optimize(objective, int(sys.argv[1]) if sys.argv[1:] else 50, show_progress_bar=True)

print(f"\nBest accuracy: {study.best_value:.4f}\n\nBest parameters")
for name, value in study.best_params.items():
    print(f"  {name:14} {value:.3g}" if isinstance(value, float) else f"  {name:14} {value}")
print("\nKernel weights")
for name, weight in kernel_weights(study).items():
    print(f"  {name:14} {weight:.2f} {'#' * round(40 * weight)}")
