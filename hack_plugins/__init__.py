"""Bayesian optimisation with an online mixture of Gaussian-process kernels, for Optuna and Ax."""

from hack_plugins.core.notices import HackWarning
from hack_plugins.core.tasks import ActiveLearning, LevelSet
from hack_plugins.optuna.sampler import HackSampler

__all__ = ["ActiveLearning", "HackSampler", "HackWarning", "LevelSet"]
