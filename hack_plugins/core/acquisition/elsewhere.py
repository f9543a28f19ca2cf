"""Leave a basin that is done with, and climb the next most promising one."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.experts import inverse_lengthscales
from hack_plugins.core.history import Observations
from hack_plugins.core.mixture import Contest
from hack_plugins.core.support import Array

# Distances are shares of the box's diagonal, along which a parameter counts as much as it matters.
# Points this near each other are one place.
SAME_PLACE = 0.02
# A place with this many trials has had its chance.
ENOUGH_TRIALS = 6
# A point heads a basin of its own if no better one is nearer than a draw from this range.
APART = (0.1, 0.3)
# Once the best point has stayed in place for the first number of trials, other basins get a part
# of the kernels' weight. After the second number more, they get half of the most that they can.
# A grace of 25 cost 0.7 in ln regret on smooth functions, and gained nothing on recorded runs.
GRACE, RAMP, MOST_TURNS = 80, 15, 0.7
# A head is looked for among this many trials, since each is compared with all the better ones.
MAX_HEADS = 600
# The nats that it costs to be twice as far from the head as its reach.
STRAYING_COST = 50.0


@dataclass(frozen=True, eq=False)
class Basin:
    """As a term, a cost beyond `reach` of the head. It has no gradient: nothing climbs it."""

    point: Array
    head: Array
    scales: Array
    reach: float

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        distances = np.linalg.norm(rows * self.scales - self.head, axis=1)
        return np.asarray(-STRAYING_COST * np.maximum(distances / self.reach - 1, 0.0))


def other_basin(observed: Observations, contest: Contest, rng: np.random.Generator) -> Basin | None:
    """The basin whose turn it is, if the best point has long stayed put.

    Basins are told apart by the distance to the nearest better point (Preuss, 2010).
    """
    if len(observed) <= GRACE or not len(observed.space.fine) or "rugged" not in contest.names:
        return None
    params = contest.params[contest.names.index("rugged")]
    assert params is not None
    scales = inverse_lengthscales(params, observed.space.layout)
    scales = scales / np.linalg.norm(scales)
    places, gains = observed.features * scales, observed.task.sign * observed.values
    records = np.flatnonzero(gains >= np.maximum.accumulate(gains))
    moved = np.linalg.norm(places[records] - places[records[-1]], axis=1)
    overdue = max(len(gains) - records[np.argmax(moved <= SAME_PLACE)] - GRACE, 0)
    if rng.random() >= contest.shares[0] * MOST_TURNS * overdue / (overdue + RAMP):
        return None
    apart, rows = rng.uniform(*APART), observed.subset(MAX_HEADS)
    order = rows[np.argsort(-gains[rows], kind="stable")]
    ranked = places[order]
    for rank, row in enumerate(order[1:].tolist(), start=1):
        if (gap := np.linalg.norm(ranked[:rank] - places[row], axis=1).min()) > apart:
            crowd = np.sum(np.linalg.norm(places - places[row], axis=1) <= SAME_PLACE)
            if crowd < ENOUGH_TRIALS:
                return Basin(observed.points[row], places[row], scales, gap / 2)
    return None
