"""Make values that a model can learn from out of results that are not plain numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hack_plugins.core.history.tasks import Constraint, LevelSet, Optimization, Task
from hack_plugins.core.support import Array, Mask

# A group of bad values is a penalty if its gap to the rest dwarfs the extent of both groups.
PENALTY_GAP = 1000.0


def usable(values: Array, task: Task) -> Array:
    """Finite values, and NaN for each that says no more than that its trial failed.

    ±∞ becomes the most extreme finite value, kept on its own side of any threshold.
    """
    if isinstance(task, Optimization):
        values = np.where(_penalties(task.sign * values), np.nan, values)
    finite = values[np.isfinite(values)]
    if isinstance(task, Constraint | LevelSet):
        reach = np.abs(finite - task.threshold).max(initial=0.0) or 1.0
        return np.where(np.isinf(values), task.threshold + np.sign(values) * reach, values)
    return np.clip(values, finite.min(), finite.max()) if len(finite) else values * np.nan


def _penalties(gains: Array) -> Mask:
    """Which gains, higher for better, only say "this failed": −∞, or a value such as −1e9.

    A regression would spend itself on the cliff. Treated as failures, they leave it a clean edge.
    """
    distinct = np.unique(gains[np.isfinite(gains)]) / 2
    if len(distinct) >= 4:
        cut = int(np.argmax(np.diff(distinct)))
        bad, good = distinct[: cut + 1], distinct[cut + 1 :]
        if len(good) >= 3 and (good[0] - bad[-1]) / PENALTY_GAP > max(np.ptp(bad), np.ptp(good)):
            return gains / 2 <= bad[-1]
    return np.isneginf(gains)


def heading_for(
    curves: Sequence[Mapping[Any, float]], stopped: list[int], finals: Array, task: Task
) -> Array:
    """The final values that the `stopped` trials were heading for. NaN after a report of NaN.

    A trial keeps its distance from the finished trials' median at its last step, rescaled from
    their spread there to the spread of their `finals`. So the reports may be another metric than
    the objective. It was stopped for doing badly, so it never counts as better than the median,
    and without a finished curve to compare with it counts as the worst.

    While no trial has finished, those that got furthest stand in for the finished ones.
    """
    steps = np.array([max(curves[i]) for i in stopped])
    values = np.array(
        [curves[i][step] for i, step in zip(stopped, steps.tolist(), strict=True)], float
    )
    values[~np.isfinite(values)] = np.nan
    judged, sign = isinstance(task, Optimization), task.sign
    if np.isnan(finals).all():
        values, judged, finals = usable(values, task), False, finals.copy()
        furthest = steps == steps[~np.isnan(values)].max(initial=steps.min())
        finals[np.compress(furthest, stopped)] = values[furthest]
    known = np.flatnonzero(~np.isnan(finals))
    for step in set(steps[~np.isnan(values)].tolist()):
        here = (steps == step) & ~np.isnan(values)
        reports = np.array([curves[i].get(step, np.nan) for i in known.tolist()])
        if (met := np.isfinite(reports)).any():
            reports, ends = reports[met], finals[known[met]]
            lead = sign * (values[here] - np.median(reports))
            ratio = ends.std() / reports.std() if reports.std() > 0 else 1.0
            values[here] = np.median(ends) + sign * ratio * (
                np.minimum(lead, 0) if judged else lead
            )
        elif judged:
            values[here] = sign * (sign * finals[known]).min()
    return values
