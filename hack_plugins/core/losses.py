"""The experts' losses, in [0, 1]. Shapes: M experts, r rounds."""

import numpy as np
from scipy.special import ndtr

from hack_plugins.core.arrays import Array


def nll_loss(means: Array, variances: Array, targets: Array, scale: float) -> Array:
    """min(1, (nll − the round's smallest nll) / scale), as (M, r)."""
    nll = 0.5 * (np.log(variances) + (targets - means) ** 2 / variances)
    return np.minimum(1.0, (nll - nll.min(axis=0)) / scale)


def brier_loss(means: Array, variances: Array, targets: Array, levels: Array) -> Array:
    """The squared error of the forecast probability that target ≥ level, as (M, r)."""
    return np.square((targets >= levels) - ndtr((means - levels) / np.sqrt(variances)))
