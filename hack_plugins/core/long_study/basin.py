"""Leave a basin that is exhausted, and optimise in the next most promising one.

Basins are told apart by nearest-better clustering (Preuss, 2010). Distances are shares of the
diagonal of the box, along which a parameter counts as much as it is relevant.
"""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.gp import inverse_lengthscales
from hack_plugins.core.history import Observations
from hack_plugins.core.search import Context
from hack_plugins.core.support import Array

# The distance within which points are one place, and the number of trials that exhaust a place.
SAME_PLACE = 0.02
ENOUGH_TRIALS = 6
# A point is the best of a basin if no better one is nearer than a draw from this range.
SEPARATION = (0.1, 0.3)
# The number of trials beyond its patience at which the strategy wants half of its largest share.
RAMP_TRIALS = 15
# The number of trials among which a basin's best is looked for. Each is compared with all better
# ones.
MAX_COMPARED = 600
# The penalty for being twice the basin's radius from its centre.
STRAYING_PENALTY = 50.0


@dataclass(frozen=True, eq=False)
class BasinPenalty:
    """Zero within `radius` of the `centre`, in scaled features. It has no gradient."""

    centre: Array
    scales: Array
    radius: float

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        distances = np.linalg.norm(features * self.scales - self.centre, axis=1)
        return np.asarray(-STRAYING_PENALTY * np.maximum(distances / self.radius - 1, 0.0))


def trials_in_place(observed: Observations, scales: Array) -> int:
    """For how many trials the incumbent has been where it is."""
    records = np.flatnonzero(observed.gains >= np.maximum.accumulate(observed.gains))
    places = observed.features[records] * scales
    moved = np.linalg.norm(places - places[-1], axis=1)
    return int(len(observed) - records[np.argmax(moved <= SAME_PLACE)])


def next_basin(
    observed: Observations, scales: Array, separation: float
) -> tuple[Array, BasinPenalty] | None:
    """The best point of the best basin that is neither the incumbent's nor exhausted."""
    places = observed.features * scales
    rows = observed.subset(MAX_COMPARED)
    order = rows[np.argsort(-observed.gains[rows], kind="stable")]
    ranked = places[order]
    for rank, row in enumerate(order[1:].tolist(), start=1):
        if (gap := np.linalg.norm(ranked[:rank] - places[row], axis=1).min()) > separation:
            n_trials = np.sum(np.linalg.norm(places - places[row], axis=1) <= SAME_PLACE)
            if n_trials < ENOUGH_TRIALS:
                return observed.points[row], BasinPenalty(places[row], scales, gap / 2)
    return None


def drawn_basin(context: Context, rng: np.random.Generator) -> tuple[Array, BasinPenalty] | None:
    """The `next_basin`, at a random separation."""
    return next_basin(context.feasible, relevance(context), rng.uniform(*SEPARATION))


def relevance(context):
    models = context.models
    layout = context.space.layout
    snapshot = models.update(context.key).snapshot
    groups = models.groups(context.key)
    params = snapshot.params[int(snapshot.weights.argmax())]
    if groups is not None and "rugged" in groups.names:
        params = groups.params_of("rugged")
    scales = inverse_lengthscales(params, layout)
    return np.asarray(scales / np.linalg.norm(scales))
