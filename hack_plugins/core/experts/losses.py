"""The experts' losses, in [0, 1]. Shapes: M experts, r rounds."""

import numpy as np

from hack_plugins.core.gp import Warp
from hack_plugins.core.history import Task
from hack_plugins.core.support import Array, special


def nll_loss(means: Array, variances: Array, targets: Array, scale: float) -> Array:
    """min(1, (nll − the round's smallest nll) / scale), as (M, r)."""
    nll = 0.5 * (np.log(variances) + (targets - means) ** 2 / variances)
    return np.minimum(1.0, (nll - nll.min(axis=0)) / scale)


def brier_loss(means: Array, variances: Array, targets: Array, levels: Array) -> Array:
    """The squared error of the predicted probability that target ≥ level, as (M, r)."""
    return np.square((targets >= levels) - special.ndtr((means - levels) / np.sqrt(variances)))


def event_levels(task: Task, warp: Warp, targets: Array) -> Array | None:
    """The level of the Brier loss's event for each target in turn, or None for NLL alone."""
    if task.is_optimized:
        return np.concatenate([[-np.inf], np.maximum.accumulate(targets)[:-1]])
    if task.event_value is None:
        return None
    return np.full(len(targets), warp.apply(task.event_value))
