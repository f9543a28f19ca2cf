"""The finished trials of a single objective, as the cheap strategies rank them."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.history import Eligibility, History
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask

# So many of the best trials are kept as `best`.
N_BEST = 64


@dataclass(frozen=True, eq=False)
class Outcomes:
    """n trials of today's parameters and constraints that have a value, or failed outside outages.

    Attributes:
        rows: (n,) their places in the history, in order.
        points: (n, d).
        losses: (n,) lower is better. NaN for a failure.
        feasible_losses: (n,) the same, with ∞ for a trial that failed or is no longer eligible.
        margins: (n, c) by how much each constraint is violated. NaN where that is unknown.
        strategies: (n,) the name of what chose each.
        best: Indices into these of the incumbent and the next best trials.
    """

    rows: Indices
    points: Array
    losses: Array
    feasible_losses: Array
    margins: Array
    strategies: np.ndarray
    best: Indices

    @classmethod
    def of(
        cls, history: History, eligibility: Eligibility, key: str, region: Region
    ) -> "Outcomes | None":
        """None without an incumbent."""
        if not len(best := eligibility.incumbents(key, region, N_BEST)):
            return None
        # Halves, because the difference of two huge floats can overflow.
        losses = -history.goal.task(key).sign * (history.values_of(key) / 2)
        margins = [
            bound.sign * (bound.threshold / 2 - history.values_of(metric) / 2)
            for metric, bounds in eligibility.constraints.items()
            for bound in bounds
        ]
        # What beats the incumbent has been ruled out by an edit.
        is_eligible = eligibility.feasible & (losses >= losses[best[0]])
        rows = np.flatnonzero(eligibility.current & (~np.isnan(losses) | history.failed_alone))
        return cls(
            rows=rows,
            points=history.filled_points[rows],
            losses=losses[rows],
            feasible_losses=np.where(is_eligible, losses, np.inf)[rows],
            margins=np.reshape(margins, (len(margins), len(losses))).T[rows],
            strategies=history.strategies[rows],
            best=rows.searchsorted(best),
        )

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: Mask) -> "Outcomes":
        """For the screening model, which needs no incumbents."""
        names = ("rows", "points", "losses", "feasible_losses", "margins", "strategies")
        columns = {name: getattr(self, name)[kept] for name in names}
        return replace(self, **columns, best=self.best[:0])
