"""Benchmark problems. Every objective is minimised."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

Params = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    """A box of parameters, what a trial observes, and how good a configuration really is.

    `score` gets a configuration and its observed value. Lower is better, and a run's score is
    the lowest over its trials or, if it `deploys_luckiest`, that of the lowest observed value.
    A parameter in `parents` exists only where its parent has one of some values. A run ends once
    it has reached the `floor` of the score. Where only some configurations can be run, `snap`
    gives the one that takes a suggestion's place, and the optimiser is told of that one.
    """

    space: dict[str, BaseDistribution]
    observe: Callable[[Params], float]
    score: Callable[[Params, float], float]
    n_trials: int
    parents: Mapping[str, tuple[str, Sequence[Any]]] = field(default_factory=dict)
    deploys_luckiest: bool = False
    floor: float = -math.inf
    snap: Callable[[Params], Params] | None = None


def value_at(d: FloatDistribution | IntDistribution, unit: Any) -> Any:
    """The value of a numeric parameter at a share of its range."""
    x = d.low * (d.high / d.low) ** unit if d.log else d.low + unit * (d.high - d.low)
    return np.clip(np.round(x) if d.step else x, d.low, d.high)
