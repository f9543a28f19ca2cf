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


def pruned_gains(
    stops: Sequence[tuple[float, float]], curves: Sequence[Mapping[Any, float]], finals: Array
) -> Array:
    """The final gains that pruned trials were heading for, from their last (step, gain).

    A trial keeps its distance from the finished `curves`' median at its step, rescaled from their
    spread there to the spread of their `finals`. So the reports may be another metric than the
    objective. A pruned trial never counts as better than the median. Without a finished curve to
    compare with, it counts as the worst.
    """
    scales: dict[float, tuple[float, float, float]] = {}
    for step in {step for step, _ in stops}:
        reports = np.array([curve.get(step, np.nan) for curve in curves])
        if (known := np.isfinite(reports)).any():
            spread = reports[known].std()
            ratio = finals[known].std() / spread if spread > 0 else 1.0
            scales[step] = (np.median(reports[known]), np.median(finals[known]), ratio)
    gains = np.full(len(stops), finals.min())
    for i, (step, gain) in enumerate(stops):
        if step in scales:
            median_report, median_final, ratio = scales[step]
            gains[i] = median_final + min(gain - median_report, 0.0) * ratio
    return gains
