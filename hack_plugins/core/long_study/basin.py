"""Find the most promising basin that has not been searched, for a local restart of CMA-ES.

Basins are told apart by nearest-better clustering (Preuss, 2010). Distances are shares of the
diagonal of the box.
"""

from typing import NamedTuple

import numpy as np

from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array

# The distance within which points are one place, and the number of trials that exhaust a place.
SAME_PLACE = 0.02
ENOUGH_TRIALS = 6
# A point is the best of a basin if no better one is nearer than a draw from this range.
SEPARATION = (0.1, 0.3)
# The number of trials among which a basin's best is looked for. Each is compared with all better
# ones.
MAX_COMPARED = 600


class Basin(NamedTuple):
    """Its best point (d,), and half the distance from there to a better one."""

    centre: Array
    radius: float


def next_basin(observed: Observations, separation: float) -> Basin | None:
    """The best basin that is neither the incumbent's nor exhausted."""
    places = observed.features / np.sqrt(len(observed.space))
    rows = observed.subset(MAX_COMPARED)
    order = rows[np.argsort(-observed.gains[rows], kind="stable")]
    ranked = places[order]
    for rank, row in enumerate(order[1:].tolist(), start=1):
        if (gap := np.linalg.norm(ranked[:rank] - places[row], axis=1).min()) > separation:
            n_trials = np.sum(np.linalg.norm(places - places[row], axis=1) <= SAME_PLACE)
            if n_trials < ENOUGH_TRIALS:
                return Basin(observed.points[row], gap / 2)
    return None
