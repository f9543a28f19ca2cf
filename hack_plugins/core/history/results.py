"""What each trial gave for one metric."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hack_plugins.core.history.outcomes import heading_for, usable
from hack_plugins.core.history.trials import Goal, Status, Trial
from hack_plugins.core.support import Array, Mask


@dataclass(frozen=True, eq=False)
class Results:
    """A row per trial.

    Attributes:
        values: NaN where there is none to learn from.
        noise: Known variances, and NaN elsewhere.
        reported: Whether the trial has had its say, though that may be NaN or a penalty.
    """

    values: Array
    noise: Array
    reported: Mask


def results(trials: Sequence[Trial], key: str, goal: Goal) -> Results:
    """A complete trial's last report is its value. A stopped one's is where it was heading."""
    task = goal.task(key)
    if key in goal.sums:
        trials = [_summed(trial, key, goal.sums[key]) for trial in trials]
    finals = [trial.values.get(key) for trial in trials]
    stopped = []
    for i in [i for i, final in enumerate(finals) if final is None]:
        if trials[i].status is Status.STOPPED and trials[i].curves.get(key):
            stopped.append(i)
        else:
            finals[i] = _final(trials[i], key)
    reported = np.array([final is not None for final in finals], dtype=bool)
    values = usable(np.array(finals, dtype=float), task)
    noise = np.square([trial.sems.get(key, np.nan) for trial in trials])
    if stopped:
        curves = [trial.curves.get(key, {}) for trial in trials]
        values[stopped] = heading_for(curves, stopped, values, task)
        reported[stopped], noise[stopped] = True, np.nan
    return Results(values, noise, reported)


def _final(trial: Trial, key: str) -> float | None:
    if trial.status is Status.COMPLETE and trial.curves.get(key):
        return trial.last(key)
    return trial.values.get(key)


def _summed(trial: Trial, key: str, terms: Sequence[tuple[str, float]]) -> Trial:
    """The trial as if it had reported a weighted sum of its metrics."""
    metrics, weights = zip(*terms, strict=True)

    def total(parts: Sequence[Any]) -> float:
        return sum(weight * part for weight, part in zip(weights, parts, strict=True))

    finals = [_final(trial, metric) for metric in metrics]
    curves = [trial.curves.get(metric, {}) for metric in metrics]
    steps = set(curves[0]).intersection(*curves)
    return replace(
        trial,
        values={} if None in finals else {key: total(finals)},
        sems={key: math.hypot(*(w * trial.sems.get(metric, np.nan) for metric, w in terms))},
        curves={key: {step: total([curve[step] for curve in curves]) for step in steps}},
    )
