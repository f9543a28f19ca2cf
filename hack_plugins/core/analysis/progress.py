"""A study's progress: the trials that count towards it, and the best value so far."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.experts import Models
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Mask, numerics


def eligible_trials(models: Models, admits: Callable[[Array], Mask]) -> Mask:
    """Those that have every objective, ran to their end, are sound and could be run again.

    Their points must also pass the test.
    """
    history = models.history
    eligibility = models.eligibility
    eligible = eligibility.repeatable & eligibility.sound & ~history.stopped
    eligible &= ~np.isnan(history.gains).any(axis=1)
    with numerics():
        eligible[eligible] = admits(history.points[eligible])
    return eligible


def best_so_far(models: Models, key: str, allowed: Region) -> Array:
    """The best finished, feasible and allowed value after each trial, and NaN before any.

    A trial counts although a range has since been narrowed past it.
    """
    task = models.history.goal.task(key)
    values = models.history.values_of(key)
    gains = np.where(eligible_trials(models, allowed.allows), task.gains(values), np.nan)
    is_record = gains >= np.fmax.accumulate(gains)
    rows = np.maximum.accumulate(np.where(is_record, np.arange(len(gains)), -1))
    return np.where(rows >= 0, values[rows], np.nan)
