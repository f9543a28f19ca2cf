"""What equal values mean: that nearby settings are one and the same, or that the metric is coarse.

Accuracy on a small validation set ties by chance, and says nothing of plateaus by that.
"""

import numpy as np

from hack_plugins.core.history.observations import Observations
from hack_plugins.core.support import Array, spatial

# A plateau reaches as far as this share of the pairs that are nearer had equal values.
TIED_SHARE = 0.15
# The share of tied pairs, and the further pairs, that it takes where the metric is coarse.
COARSE_TIED_SHARE = 0.5
COARSE_SURPLUS = 1.0


def is_coarse(values: Array) -> bool:
    """Whether they lie on a grid: the smallest step between them comes more than once."""
    # Halves, because the difference of two huge floats can overflow.
    steps = np.diff(np.unique(values / 2))
    return bool(np.sum(steps / 1.001 < steps.min(initial=np.inf)) > 1)


def plateau_width(observed: Observations) -> float:
    """How far apart two trials may be, and still be likely to give one and the same value."""
    return _width(observed, is_coarse(observed.values))


def _width(observed: Observations, coarse: bool) -> float:
    tied = spatial.pdist(observed.values[:, None], "hamming") == 0
    if not tied.any():
        return 0.0
    order = np.argsort(distances := spatial.pdist(observed.features))
    surplus = np.cumsum(tied[order] - (COARSE_TIED_SHARE if coarse else TIED_SHARE))
    enough = surplus.max() > COARSE_SURPLUS * coarse
    return float(distances[order[surplus.argmax()]]) if enough else 0.0


def has_plateaus(observed: Observations) -> bool:
    """Whether a tie shows that a trial was too near another."""
    return not (coarse := is_coarse(observed.values)) or _width(observed, coarse) > 0
