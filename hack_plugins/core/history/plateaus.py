"""What equal values mean: that nearby settings are one and the same, or that the metric is coarse.

Accuracy on a small validation set ties by chance, and says nothing of plateaus by that.
"""

import numpy as np
from scipy.spatial.distance import pdist

from hack_plugins.core.history.observations import Observations
from hack_plugins.core.support import Array

# A plateau reaches as far as this share of the pairs that are nearer had equal values.
TIED_SHARE = 0.15
# Where the metric is coarse, it takes this share, and so many pairs more.
COARSE_TIED_SHARE, COARSE_SURPLUS = 0.5, 1.0


def is_coarse(values: Array) -> bool:
    """Whether they lie on a grid: the smallest step between them comes more than once."""
    # Halves, because the difference of two huge floats can overflow.
    steps = np.diff(np.unique(values / 2))
    return bool(np.sum(steps / 1.001 < steps.min(initial=np.inf)) > 1)


def plateau_width(observed: Observations) -> float:
    """How far apart two trials may be, and still be likely to give one and the same value."""
    tied = pdist(observed.values[:, None], "hamming") == 0
    if not tied.any():
        return 0.0
    coarse, distances = is_coarse(observed.values), pdist(observed.features)
    order = np.argsort(distances)
    surplus = np.cumsum(tied[order] - (COARSE_TIED_SHARE if coarse else TIED_SHARE))
    enough = surplus.max() > COARSE_SURPLUS * coarse
    return float(distances[order[surplus.argmax()]]) if enough else 0.0


def ties_are_waste(observed: Observations) -> bool:
    """Whether a tie shows that a trial was too near another. On a coarse grid none ever is."""
    if not len(observed.space.fine):
        return False
    return not is_coarse(observed.values) or plateau_width(observed) > 0
