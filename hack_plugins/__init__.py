"""Bayesian optimisation with an online mixture of Gaussian-process kernels, for Optuna and Ax."""

from hack_plugins import _migrations
from hack_plugins.core.analysis import Confirmation, Recommendation, Verdict
from hack_plugins.core.experts import Prediction
from hack_plugins.core.history import ActiveLearning, LevelSet, Target
from hack_plugins.core.support import HackWarning
from hack_plugins.optuna.pruner import HackPruner
from hack_plugins.optuna.sampler import HackSampler

__version__ = "0.5.0"
__all__ = [
    "ActiveLearning",
    "Confirmation",
    "HackPruner",
    "HackSampler",
    "HackWarning",
    "LevelSet",
    "Prediction",
    "Recommendation",
    "Target",
    "Verdict",
]

# A pickle names a class by its module, and only this one is stable.
for _name in __all__:
    globals()[_name].__module__ = __name__
_migrations.install()
