"""The one set of rules for what each trial counts as."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from hack_plugins.core.history.inference import learnt_domain
from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.results import Results, results
from hack_plugins.core.history.trials import Goal, Status, Trial
from hack_plugins.core.space import Domain, Range
from hack_plugins.core.support import Array, Indices, Mask, lazy

# Stopped trials crowd each other within this share of the box's diagonal. The newest so many do.
CROWD_WIDTH, MAX_CROWD = 0.1, 300


class History:
    """Trials in the order of their numbers, with a row in each array.

    A host that states its space gives the `domain`. Otherwise it is learnt from the trials, and
    from the `current` one, which is being planned and has no row.

    Attributes:
        answered: It has a result for every objective.
        failed: It crashed, was stopped before any report, or gave NaN or a penalty.
        stopped: It ended early. If its reports say anything of its final value, it is answered.
        finished: It is answered, and ran to its end.
        pending: Its results are still to come.
        tried: It is not to be suggested again.

    A trial that is none of the first five says nothing: it never ran, or it measured other
    metrics than today's objectives.
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        goal: Goal,
        domain: Domain | None = None,
        current: Trial | None = None,
        foreseen: Mapping[str, Range] | None = None,
    ) -> None:
        self.trials, self.goal = trials, goal
        if domain is None:
            domain, numbers = learnt_domain([*trials, *filter(None, [current])], foreseen or {})
        else:
            numbers = domain.numbers([trial.params for trial in trials])
        self.domain, self.numbers = domain, numbers[: len(trials)]
        self.points = domain.points(self.numbers, [trial.ranges for trial in trials]).copy()
        self._statuses = np.array([trial.status.value for trial in trials], dtype=int)
        for i in np.flatnonzero(self.having(Status.RUNNING)).tolist():
            self.points[i] = self.whereabouts(trials[i])
        self._results = {key: results(trials, key, goal, self.numbers) for key in goal.objectives}
        self._observations: dict[str, Observations] = {}
        self._sort()

    def having(self, status: Status) -> Mask:
        return np.asarray(self._statuses == status.value)

    def whereabouts(self, trial: Trial) -> Array:
        """A trial's point, with its plan standing in for the values that it lacks."""
        domain = self.domain
        planned = np.array([trial.planned.get(name, np.nan) for name in domain.parameters], float)
        if not trial.params:
            return planned
        (point,) = domain.points(domain.numbers([trial.params]), [trial.ranges])
        return np.where(np.isnan(point), planned, point)

    def _sort(self) -> None:
        n, objectives = len(self.trials), self._results.values()
        # A stated space with nothing to tune still has its one point.
        placed = ~np.isnan(self.points).all(axis=1) | (
            self.domain.stated and not self.domain.columns
        )
        self._placed = placed = placed & ~self.having(Status.WITHDRAWN)
        mute = np.array([not (trial.values or trial.curves) for trial in self.trials], dtype=bool)
        failed, answered = self.having(Status.FAILED), np.full(n, bool(objectives))
        reported, stopped, telling = np.zeros(n, bool), np.zeros(n, bool), np.ones(n, bool)
        for own in objectives:
            failed |= own.reported & np.isnan(own.values)
            answered &= own.reported
            reported |= own.reported
            stopped |= own.stopped
            telling &= own.telling
        # Optuna's pruned trials may have constraint values, and nothing else.
        sealed = np.array([trial.sealed for trial in self.trials], dtype=bool)
        failed |= self.having(Status.STOPPED) & ~reported & (mute | sealed)
        awaited = self.having(Status.RUNNING) | (self.having(Status.COMPLETE) & mute)
        self.failed, self.answered = placed & failed, placed & answered & ~failed
        self.pending = placed & awaited & ~failed & ~answered
        # What came before the first answer was run for another goal, and may be worth a new run.
        since = np.logical_or.accumulate(self.answered)
        self.tried = self.failed | self.answered | (placed & since & ~self.pending)
        self.stopped = self.answered & stopped
        self.answered &= telling
        self.finished = self.answered & ~self.stopped
        self._open = ~sealed & ~failed & ~self.having(Status.WITHDRAWN)

    @lazy
    def failures(self) -> Array:
        """Their points, with random values for the parameters that they did not get to.

        Those played no part in the failure, and so must not tell it apart from a new point.
        """
        points, region = self.points[self.failed], self.domain.region
        if not np.isnan(points).any():
            return points
        fillers = region.spread(np.random.default_rng(0).random(points.shape))
        return region.activate(np.where(np.isnan(points), fillers, points))

    @lazy
    def metrics(self) -> list[str]:
        """The keys of all that a trial has reported, or that the goal names."""
        reported = {key for trial in self.trials for key in (*trial.values, *trial.curves)}
        return sorted(reported | {*self.goal.objectives, *self.goal.bounds})

    def observations(self, key: str) -> Observations:
        """One metric's results. What a failed trial gave counts for constraints alone."""
        if key not in self._observations:
            own = self._results.get(key) or results(self.trials, key, self.goal, self.numbers)
            known = self._placed & ~np.isnan(own.values) & own.telling
            rows = np.flatnonzero(known if key in self.goal.bounds else known & ~self.failed)
            numbers = np.array([trial.number for trial in self.trials], dtype=np.intp)
            arms = np.array([trial.arm for trial in self.trials], dtype=np.intp)
            late = self._open & ~known & ~own.stopped
            partly = np.isin(numbers, numbers[rows])
            self._observations[key] = Observations(
                self.domain.space,
                self.goal.task(key),
                numbers[rows],
                self.points[rows],
                own.values[rows],
                own.noise[rows],
                frozenset(numbers[late & ~partly].tolist()),
                frozenset(zip(*(a[late & partly].tolist() for a in (numbers, arms)), strict=True)),
                arms[rows],
                rows,
                self._doubt(own, rows),
            )
        return self._observations[key]

    def _doubt(self, own: Results, rows: Indices) -> Array:
        """A forecast's noise. Runs that are alike start alike, so a crowd of them counts little."""
        doubt = 1 / own.reliability[rows] - 1
        if (unsure := doubt > 0).any():
            features = self.domain.space.features(self.points[rows[unsure]])
            squares = cdist(features, features[-MAX_CROWD:], "sqeuclidean")
            crowd = np.exp(-squares / (2 * CROWD_WIDTH**2 * max(len(self.domain.space), 1)))
            doubt[unsure] *= np.maximum(crowd.sum(axis=1), 1.0)
        return doubt

    def previews(self, key: str) -> tuple[Array, Array, Array]:
        """The points of running trials, where their reports say they are heading, and the doubt."""
        own = self._results[key]
        rows = np.flatnonzero(self.pending & ~np.isnan(own.previews) & own.telling)
        return self.points[rows], own.previews[rows], 1 / own.reliability[rows] - 1

    @lazy
    def progress(self) -> Array:
        """The share of a whole run that each trial did."""
        return np.asarray(np.min([own.progress for own in self._results.values()], axis=0))

    @property
    def n_results(self) -> int:
        """Of the objective that has the fewest."""
        return min((len(self.observations(key)) for key in self.goal.objectives), default=0)
