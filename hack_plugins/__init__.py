"""Bayesian optimisation with an online mixture of Gaussian-process kernels, for Optuna and Ax."""

from hack_plugins import _old_names
from hack_plugins.core.history import ActiveLearning, LevelSet
from hack_plugins.core.support import HackWarning
from hack_plugins.optuna.sampler import HackSampler

__version__ = "0.2.0"

_old_names.install()

__all__ = ["ActiveLearning", "HackSampler", "HackWarning", "LevelSet"]
