"""HACK for Optuna: the sampler, and analysis functions and plots for its studies."""

from hack_plugins.optuna.confirmation import confirm
from hack_plugins.optuna.cross_validation import cross_val_score
from hack_plugins.optuna.pruner import HackPruner
from hack_plugins.optuna.pruning import should_prune
from hack_plugins.optuna.queries import best_trial, kernel_weights, predict, recommend
from hack_plugins.optuna.sampler import HackSampler
from hack_plugins.optuna.stopping import StopWhenConverged
from hack_plugins.optuna.visualization import (
    plot_kernel_losses,
    plot_kernel_weights,
    plot_level_set,
    plot_slice,
    plot_variance,
    report,
    weight_history,
)

__all__ = [
    "HackPruner",
    "HackSampler",
    "StopWhenConverged",
    "best_trial",
    "confirm",
    "cross_val_score",
    "kernel_weights",
    "plot_kernel_losses",
    "plot_kernel_weights",
    "plot_level_set",
    "plot_slice",
    "plot_variance",
    "predict",
    "recommend",
    "report",
    "should_prune",
    "weight_history",
]
