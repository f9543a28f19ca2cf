"""Benchmark problems. Every objective is minimised."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from optuna.distributions import BaseDistribution

Params = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """A box of parameters, what a trial observes, and how good a configuration really is.

    `score` gets a configuration and its observed value. Lower is better, and a run's score is
    the lowest over its trials or, if it `deploys_luckiest`, that of the lowest observed value.
    A parameter in `parents` exists only where its parent has one of some values. A run ends once
    it has reached the `floor` of the score.
    """

    space: dict[str, BaseDistribution]
    observe: Callable[[Params], float]
    score: Callable[[Params, float], float]
    n_trials: int
    parents: Mapping[str, tuple[str, Sequence[Any]]] = field(default_factory=dict)
    deploys_luckiest: bool = False
    floor: float = -math.inf
