"""One metric's results, and the bounded part of them that an expert trains on."""

from dataclasses import dataclass, field, replace

import numpy as np

from hack_plugins.core.history.replicates import Replicates
from hack_plugins.core.history.tasks import Task
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Indices, Mask, bounded_rows, lazy

# The number of first results from whose median a study's gain is measured. Later ones cluster.
FIRST_RESULTS = 10
# Thinning keeps one trial per cell of this size: in unit lengths, and as a share of the span.
CELL_WIDTH = 0.1
CELL_HEIGHT = 0.01
# The factor by which the distance from the best grows over a gap, if the runs beyond have diverged.
DIVERGED_RATIO = 8.0


def _none() -> Indices:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Observations:
    """n finite results, in the order of their trials.

    Attributes:
        trials: (n,) each row's trial number. The arms of a batch share one.
        points: (n, d) in the user's units.
        values: (n,) in the user's units, not negated for minimisation.
        noise: (n,) known noise variances, NaN where it is to be learnt.
        awaited: The trials that have no result yet and may still get one.
        awaited_arms: The same for (trial, arm), where other arms of the trial have one.
        arms: (n,) each row's place in its batch. By default, the first.
        rows: (n,) each row's place in the history. By default, its own.
        extra_noise: (n,) for a value that is only forecast, its further noise variance in units of
            the variance of all. By default, none.
        fold_noise: The noise variance that the folds of the best trials suggest, or NaN.
        penalties: The points and values of the trials that gave a finite penalty, if any did. They
            are none of the n, since a regression would spend itself on the cliff.
    """

    space: Space
    task: Task
    trials: Indices
    points: Array
    values: Array
    noise: Array
    awaited: frozenset[int] = frozenset()
    awaited_arms: frozenset[tuple[int, int]] = frozenset()
    arms: Indices = field(default_factory=_none)
    rows: Indices = field(default_factory=_none)
    extra_noise: Array = field(default_factory=lambda: np.zeros(0))
    fold_noise: float = np.nan
    penalties: tuple[Array, Array] | None = None

    def __post_init__(self) -> None:
        if len(self.rows) != len(self):
            object.__setattr__(self, "arms", np.zeros(len(self), dtype=np.intp))
            object.__setattr__(self, "rows", np.arange(len(self)))
        if len(self.extra_noise) != len(self):
            object.__setattr__(self, "extra_noise", np.zeros(len(self)))

    def __len__(self) -> int:
        return len(self.values)

    @lazy
    def features(self) -> Array:
        return self.space.features(self.points)

    @lazy
    def replicates(self) -> Replicates:
        return Replicates.of(self.space, self.points)

    @lazy
    def gains(self) -> Array:
        """Higher for better."""
        return self.task.gains(self.values)

    @lazy
    def diverged(self) -> Mask:
        """The values beyond a wide gap on the bad side, for one objective of several.

        Such a run may still be the fastest, and so lie on the Pareto front. At least three distinct
        values, and half of the first results, must be on the good side.
        """
        if not self.task.one_of_several or not len(self):
            return np.zeros(len(self), dtype=bool)
        # Halves, because the difference of two huge floats can overflow.
        distances = self.gains.max() / 2 - self.gains / 2
        first = np.sort(distances[:FIRST_RESULTS])
        levels = np.unique(distances)[2:]
        levels = levels[levels >= first[(len(first) - 1) // 2]]
        before_gap = levels[:-1][levels[1:] / DIVERGED_RATIO > levels[:-1]]
        return np.asarray(distances > before_gap.min(initial=np.inf))

    @property
    def varies(self) -> bool:
        """A metric that has had one value so far says nothing of where to go."""
        return bool(np.ptp(self.values) > 0)

    @property
    def typical_value(self) -> float:
        """The median of the first results."""
        return float(np.median(self.values[:FIRST_RESULTS]))

    @property
    def half_span(self) -> float:
        """Half the way from a typical value to the best. Unlike the whole, it cannot overflow."""
        halves = self.gains / 2
        gain = halves.max() - np.median(halves[:FIRST_RESULTS])
        return float(gain or np.ptp(self.values / 2) or 0.5)

    @property
    def span(self) -> float:
        return 2 * self.half_span

    def take(self, index: Indices | Mask) -> "Observations":
        return replace(
            self,
            trials=self.trials[index],
            points=self.points[index],
            values=self.values[index],
            noise=self.noise[index],
            arms=self.arms[index],
            rows=self.rows[index],
            extra_noise=self.extra_noise[index],
        )

    def thinned(self, n_rows: int) -> "Observations":
        """Keep only the best of like settings and values among the history's first `n_rows`."""
        old = np.flatnonzero(self.rows < n_rows)
        old = old[np.argsort(-self.gains[old], kind="stable")]
        places = np.column_stack(
            [self.features[old] / CELL_WIDTH, self.gains[old] / (CELL_HEIGHT * self.span)]
        )
        # The cells are centred on the best trial, so that no boundary cuts through its cluster.
        firsts = np.unique(np.round(places - places[:1]), axis=0, return_index=True)[1]
        kept = self.rows >= n_rows
        kept[old[firsts]] = True
        return self.take(kept)

    def bounded(self, size: int) -> "Observations":
        return self if len(self) <= size else self.take(self.subset(size))

    def subset(self, size: int) -> Indices:
        return bounded_rows(len(self), self.task.loss(self.values), size)

    def around(self, feature: Array, size: int) -> Indices:
        """The rows that tell most of one place (D,): the nearest, and a few of all the others."""
        distances = np.square(self.features - feature).sum(axis=1)
        return bounded_rows(len(self), distances, size)
