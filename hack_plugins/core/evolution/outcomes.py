"""The finished trials of a single objective, as the cheap strategies rank them."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, lazy

# The incumbent is looked for among this many of the best, since each is put to `allowed`.
N_CANDIDATES = 64


@dataclass(frozen=True, eq=False)
class Outcomes:
    """n trials that have a value or failed outside any outage, in order.

    Attributes:
        rows: (n,) their places in the history.
        points: (n, d).
        losses: (n,) lower is better. NaN for a failure.
        margins: (n, c) by how much each constraint is violated. NaN where that is unknown.
        is_pruned: (n,) whether the loss is only a forecast.
        strategies: (n,) the name of what chose each.
        region: Where an incumbent must lie.
    """

    rows: Indices
    points: Array
    losses: Array
    margins: Array
    is_pruned: Mask
    strategies: np.ndarray
    region: Region

    @classmethod
    def of(cls, history: History, key: str, region: Region) -> "Outcomes":
        # Halves, because the difference of two huge floats can overflow.
        losses = -history.goal.task(key).sign * (history.values_of(key) / 2)
        margins = [
            bound.sign * (bound.threshold / 2 - history.values_of(metric) / 2)
            for metric, bounds in history.goal.constraints.items()
            for bound in bounds
        ]
        rows = np.flatnonzero(~np.isnan(losses) | history.failed_alone)
        table = np.reshape(margins, (len(margins), len(losses))).T
        pruned, strategies = history.stopped[rows], history.strategies[rows]
        points = history.filled_points[rows]
        return cls(rows, points, losses[rows], table[rows], pruned, strategies, region)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: Mask) -> "Outcomes":
        names = ("rows", "points", "losses", "margins", "is_pruned", "strategies")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    @lazy
    def merits(self) -> Array:
        """The losses, and ∞ for a trial that failed or is infeasible."""
        return np.where(np.isnan(self.losses) | (self.margins > 0).any(axis=1), np.inf, self.losses)

    @lazy
    def best(self) -> Indices:
        """Some of the best that are feasible, ran to their end and lie in the region, in order."""
        merits = np.where(self.is_pruned, np.inf, self.merits)
        n = min(N_CANDIDATES, len(merits))
        order = np.argpartition(merits, n - 1)[:n]
        order = order[np.lexsort([order, merits[order]])]
        order = order[np.isfinite(merits[order])]
        return order[self.region.contains(self.points[order])]
