"""The finished trials of K objectives, as the cheap strategies rank them."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.history import Eligibility, History
from hack_plugins.core.long_study.scaled_front import ScaledFront
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, lazy

# The number of trials in `best`.
N_BEST = 64


@dataclass(frozen=True, eq=False)
class Outcomes:
    """n trials of today's parameters and constraints that have a value, or failed outside outages.

    Attributes:
        rows: (n,) their places in the history, in order.
        points: (n, d).
        losses: (n, K) lower is better. NaN for a failure or a diverged run.
        feasible_losses: (n, K) the same, with ∞ for a trial that failed or is no longer eligible.
        margins: (n, c) by how much each constraint is violated. NaN where that is unknown.
        strategies: (n,) the name of what chose each.
        best: Indices into these of the incumbent and the next best trials, or of the Pareto front.
        thresholds: (K,) the losses that the user wants beaten, and NaN where there are none.
    """

    rows: Indices
    points: Array
    losses: Array
    feasible_losses: Array
    margins: Array
    strategies: np.ndarray
    best: Indices
    thresholds: Array

    @classmethod
    def of(cls, history: History, eligibility: Eligibility, region: Region) -> "Outcomes | None":
        """Read the outcomes from a history. None if there is no incumbent."""
        key, *others = history.goal.objectives
        best = eligibility.front(region) if others else eligibility.incumbents(key, region, N_BEST)
        if not len(best):
            return None
        # Halves, because the difference of two huge floats can overflow.
        losses = -history.gains / 2
        has_value = ~np.isnan(losses).any(axis=1)
        losses[~has_value | history.diverged] = np.nan
        margins = [
            bound.sign * (bound.threshold / 2 - history.values_of(metric) / 2)
            for metric, bounds in eligibility.constraints.items()
            for bound in bounds
        ]
        # What beats the incumbent has been ruled out by an edit.
        is_eligible = eligibility.feasible & (losses >= losses[best].min(axis=0)).all(axis=1)
        rows = np.flatnonzero(eligibility.current & (has_value | history.failed_alone))
        return cls(
            rows=rows,
            points=history.filled_points[rows],
            losses=losses[rows],
            feasible_losses=np.where(is_eligible[:, None], losses, np.inf)[rows],
            margins=np.reshape(margins, (len(margins), len(losses))).T[rows],
            strategies=history.strategies[rows],
            best=rows.searchsorted(best),
            thresholds=-history.goal.threshold_gains / 2,
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def failed(self) -> Mask:
        return np.asarray(np.isnan(self.losses[:, 0]))

    @lazy
    def front(self) -> ScaledFront:
        return ScaledFront.of(self.losses[self.best], self.thresholds)

    def take(self, kept: Mask) -> "Outcomes":
        """These rows, without the incumbents, which the screening model does not need."""
        names = ("rows", "points", "losses", "feasible_losses", "margins", "strategies")
        columns = {name: getattr(self, name)[kept] for name in names}
        return replace(self, **columns, best=self.best[:0])
