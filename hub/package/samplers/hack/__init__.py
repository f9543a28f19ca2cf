from hack_plugins import ActiveLearning, HackSampler, LevelSet
from hack_plugins.optuna import StopWhenConverged, best_trial, kernel_weights, report

__all__ = [
    "ActiveLearning",
    "HackSampler",
    "LevelSet",
    "StopWhenConverged",
    "best_trial",
    "kernel_weights",
    "report",
]
