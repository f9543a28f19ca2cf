"""Make values that a model can learn from out of results that are not plain numbers."""

import numpy as np

from hack_plugins.core.history.tasks import Constraint, LevelSet, Optimization, Target, Task
from hack_plugins.core.support import Array, Mask

# A group of bad values is a penalty if its gap to the rest dwarfs the extent of both groups.
PENALTY_GAP = 1000.0


def usable(values: Array, task: Task) -> Array:
    """Finite values, and NaN for each that says no more than that its trial failed.

    ±∞ becomes the most extreme finite value, kept on its own side of any threshold. It would
    make the worst value the best for a target, and so is a failure there.
    """
    if isinstance(task, Optimization):
        values = np.where(_penalties(task.sign * values), np.nan, values)
    if isinstance(task, Target):
        values = np.where(np.isinf(values) | _penalties(-task.loss(values)), np.nan, values)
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
        bad = distinct[: cut + 1]
        good = distinct[cut + 1 :]
        if len(good) >= 3 and (good[0] - bad[-1]) / PENALTY_GAP > max(np.ptp(bad), np.ptp(good)):
            return gains / 2 <= bad[-1]
    return np.isneginf(gains)
