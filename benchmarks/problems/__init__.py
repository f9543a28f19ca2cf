"""Benchmark problems. Every objective is minimised."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution

Params = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """A box of parameters, what a trial observes, and how good a configuration really is.

    `score` gets a configuration and its observed value. Lower is better, and a run's score is
    the lowest over its trials.
    """

    space: dict[str, BaseDistribution]
    observe: Callable[[Params], float]
    score: Callable[[Params, float], float]
    n_trials: int
