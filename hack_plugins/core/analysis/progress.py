"""The best trials by their observed values: the best so far, and the Pareto front."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.ensemble import Models
from hack_plugins.core.history import gains_of, pareto_front
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, numerics


def eligible_trials(models: Models, admits: Callable[[Array], Mask]) -> Mask:
    """Those that have every objective, ran to their end, are feasible and could be run again.

    Their points must also pass the test.
    """
    history = models.history
    eligibility = models.eligibility
    eligible = eligibility.repeatable & eligibility.feasible & ~history.stopped
    eligible &= ~np.isnan(history.gains).any(axis=1)
    with numerics():
        eligible[eligible] = admits(history.points[eligible])
    return eligible


def best_so_far(models: Models, key: str, allowed: Region) -> Array:
    """After each trial, the best value that is finished, feasible and allowed. NaN before any.

    A trial counts although a range has since been narrowed past it.
    """
    task = models.history.goal.task(key)
    values = models.history.values_of(key)
    gains = np.where(eligible_trials(models, allowed.allows), gains_of(task, values), np.nan)
    is_record = gains >= np.fmax.accumulate(gains)
    rows = np.maximum.accumulate(np.where(is_record, np.arange(len(gains)), -1))
    return np.where(rows >= 0, values[rows], np.nan)


def pareto_rows(models: Models, allowed: Region) -> Indices:
    """Of the finished, feasible and allowed trials, best in the first objective first."""
    gains = models.history.gains
    rows = np.flatnonzero(eligible_trials(models, allowed.allows))
    rows = rows[pareto_front(gains[rows])]
    return rows[np.argsort(-gains[rows, 0], kind="stable")]
