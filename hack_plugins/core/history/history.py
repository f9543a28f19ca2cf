"""The one set of rules for what each trial counts as."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hack_plugins.core.curves import FOLDS, NO_CURVE, Curve, Inputs, Steps, noise_of_mean
from hack_plugins.core.history.inference import encoded_trials, learnt_domain
from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.outages import outages
from hack_plugins.core.history.outliers import refuted_values
from hack_plugins.core.history.results import Results, results
from hack_plugins.core.history.table import TrialTable
from hack_plugins.core.history.trials import Goal, Status, Trial
from hack_plugins.core.space import Domain, Range, activate
from hack_plugins.core.support import Array, Indices, Mask, lazy, spatial
from hack_plugins.core.tables import NO_DESCRIPTORS, Descriptors

# The share of the box's diagonal within which pruned trials are similar, and the number of the
# newest that count.
SIMILAR_DISTANCE = 0.1
MAX_SIMILAR = 300
# The further noise variance of a refuted value, in units of the variance of all.
REFUTED_NOISE = 100.0


class History:
    """Trials in the order of their numbers, with a row in each array.

    A host that states its space gives the `domain`. Otherwise it is learnt from the trials, and
    from the `current` one, which is being planned and has no row, and is given the
    `descriptors`.

    Attributes:
        has_result: It has a result for every objective.
        failed: It crashed, was abandoned, was stopped before any report, or gave NaN or a penalty.
        stopped: It ended early. If its reports say anything of its final value, it has a result.
        finished: It has a result, and ran to its end.
        pending: Its results are still to come.
        tried: It is not to be suggested again, unless it failed by chance.

    A trial that is none of the first five says nothing: it never ran, or it measured other
    metrics than today's objectives.
    """

    def __init__(
        self,
        trials: Sequence[Trial],
        goal: Goal,
        domain: Domain | None = None,
        current: Trial | None = None,
        expected: Mapping[str, Range] | None = None,
        descriptors: Descriptors = NO_DESCRIPTORS,
    ) -> None:
        trials = trials if isinstance(trials, TrialTable) else TrialTable(trials)
        self.trials = trials
        self.goal = goal
        if domain is None:
            domain, encoded = learnt_domain(trials, current, expected or {}, descriptors)
            domain = descriptors.applied(domain)
        else:
            encoded = activate(domain.conditions, encoded_trials(trials, domain.columns))
        self.domain = domain
        self.encoded = encoded[: len(trials)]
        ranges = [trial.ranges for trial in trials] if domain.dependent_ranges else []
        self.points = domain.points(self.encoded, ranges).copy()
        self._statuses = trials.column("status", lambda trial: trial.status.value, int)
        for i in np.flatnonzero(self.having(Status.RUNNING)).tolist():
            self.points[i] = self.expected_point(trials[i])
        self._results = {key: results(trials, key, goal, self.inputs) for key in goal.objectives}
        self._observations: dict[str, Observations] = {}
        self._refuted: dict[str, Indices] = {}
        self._sort()

    def inputs(self) -> Inputs:
        """The trials' parameters, for forecasts."""
        return Inputs.of(self.domain, self.encoded, self.points)

    def having(self, status: Status) -> Mask:
        return np.asarray(self._statuses == status.value)

    def expected_point(self, trial: Trial) -> Array:
        """A trial's point, with its plan standing in for the values that it lacks."""
        domain = self.domain
        planned = np.array([trial.planned.get(name, np.nan) for name in domain.parameters], float)
        if not trial.params:
            return planned
        (point,) = domain.points(domain.encode([trial.params]), [trial.ranges])
        return np.where(np.isnan(point), planned, point)

    def _sort(self) -> None:
        n = len(self.trials)
        objectives = self._results.values()
        # A stated space with nothing to tune still has its one point.
        placed = ~np.isnan(self.points).all(axis=1) | (
            self.domain.stated and not self.domain.columns
        )
        self._placed = placed = placed & ~self.having(Status.WITHDRAWN)
        silent = self.trials.column(
            "silent", lambda trial: not (trial.values or trial.curves), bool
        )
        failed = self.having(Status.FAILED) | self.having(Status.ABANDONED)
        # Beside a penalty, the other objectives' values are placeholders. Beside NaN they are real.
        self._void = failed.copy()
        has_result = np.full(n, bool(objectives))
        reported = np.zeros(n, bool)
        stopped = np.zeros(n, bool)
        informative = np.ones(n, bool)
        for metric in objectives:
            failed |= metric.reported & np.isnan(metric.values)
            self._void |= ~np.isnan(metric.penalties)
            has_result &= metric.reported
            reported |= metric.reported
            stopped |= metric.stopped
            informative &= metric.informative
        sealed = self.trials.column("sealed", lambda trial: trial.sealed, bool)
        # Up to a complete trial with other metrics alone, the study had another goal.
        had_other_goal = self.having(Status.COMPLETE) & ~reported & ~silent
        had_other_goal = np.logical_or.accumulate(had_other_goal[::-1])[::-1]
        failed |= self.having(Status.STOPPED) & ~reported & (silent | sealed | ~had_other_goal)
        awaited = self.having(Status.RUNNING) | (self.having(Status.COMPLETE) & silent)
        self.failed = placed & failed
        self.has_result = placed & has_result & ~failed
        self.pending = placed & awaited & ~failed & ~has_result
        # What came before the first result was run for another goal, and may be worth a new run.
        since = np.logical_or.accumulate(self.has_result)
        self.tried = self.failed | self.has_result | (placed & since & ~self.pending)
        # A trial may be stopped before one of several objectives is known.
        self.stopped = stopped & (
            self.has_result | (placed & ~failed & self.having(Status.STOPPED))
        )
        self.has_result &= informative
        self.finished = self.has_result & ~self.stopped
        self._open = ~sealed & ~failed & ~self.having(Status.WITHDRAWN)

    @lazy
    def filled_points(self) -> Array:
        """The points, with random values for the parameters that a failed trial did not get to.

        Those played no part in the failure, and so must not tell it apart from a new point.
        """
        failed = self.points[self.failed]
        region = self.domain.region
        if not np.isnan(failed).any():
            return self.points
        points = self.points.copy()
        fillers = np.random.default_rng(0).random(failed.shape)
        failed = np.where(np.isnan(failed), region.spread(fillers), failed)
        points[self.failed] = region.activate(failed)
        return points

    @lazy
    def outages(self) -> Indices:
        """The number of the outage in which each trial failed, from 1, and 0 for other trials."""
        labels = np.zeros(len(self.trials), np.intp)
        rows = self.failed | self.has_result
        # Abandoning is seldom the setting's fault, so that two such trials make an outage.
        weights = self.failed * (self.having(Status.FAILED) + 2.0 * self.having(Status.ABANDONED))
        if weights.sum() > 2:
            features = self.domain.space.features(self.filled_points[rows])
            labels[rows] = outages(features, self.failed[rows], weights[rows])
        return labels

    @lazy
    def failed_alone(self) -> Mask:
        """The trials that failed outside any outage."""
        return self.failed & (self.outages == 0)

    @property
    def failures(self) -> Array:
        """Their points, filled."""
        return self.filled_points[self.failed_alone]

    @lazy
    def beaten(self) -> Mask:
        """The trials that our own pruner stopped, because they were unlikely to win."""
        return self.stopped & self.trials.column("beaten", lambda trial: trial.was_beaten, bool)

    @lazy
    def strategies(self) -> np.ndarray:
        """The name of what chose each trial. It is empty where the user did."""
        return self.trials.column("strategy", lambda trial: trial.strategy, object)

    @lazy
    def rerun_stages(self) -> np.ndarray:
        """What `confirm` asked for each trial for. It is empty for an ordinary one."""
        return self.trials.column("stage", lambda trial: trial.rerun_stage, object)

    @lazy
    def penalised(self) -> Mask:
        """The failed trials that gave a finite value, which is far worse than all the others."""
        given = [np.isfinite(metric.penalties) for metric in self._results.values()]
        return np.asarray(self.failed & np.any(given, axis=0))

    @lazy
    def metrics(self) -> list[str]:
        """The keys of all that a trial has reported, or that the goal names."""
        reported = {key for trial in self.trials for key in (*trial.values, *trial.curves)}
        return sorted(reported | {*self.goal.objectives, *self.goal.constraints})

    def observations(self, key: str) -> Observations:
        """One metric's results. What a crashed trial gave counts for constraints alone."""
        if key not in self._observations:
            metric = self._metric(key)
            known = self._placed & ~np.isnan(metric.values) & metric.informative
            rows = np.flatnonzero(known if key in self.goal.constraints else known & ~self._void)
            trial_numbers = self.trials.column("number", lambda trial: trial.number, np.intp)
            arms = self.trials.column("arm", lambda trial: trial.arm, np.intp)
            late = self._open & ~known & ~metric.stopped
            partly = np.isin(trial_numbers, trial_numbers[rows])
            observed = Observations(
                self.domain.space,
                self.goal.task(key),
                trial_numbers[rows],
                self.points[rows],
                metric.values[rows],
                metric.noise[rows],
                frozenset(trial_numbers[late & ~partly].tolist()),
                frozenset(
                    zip(*(a[late & partly].tolist() for a in (trial_numbers, arms)), strict=True)
                ),
                arms[rows],
                rows,
                self._extra_noise(metric, rows),
                self._fold_noise(metric),
                self._penalties(metric),
            )
            self._observations[key] = self._without_outliers(key, observed)
        return self._observations[key]

    def _penalties(self, metric: Results) -> tuple[Array, Array] | None:
        rows = np.flatnonzero(self._placed & np.isfinite(metric.penalties))
        return (self.filled_points[rows], metric.penalties[rows]) if len(rows) else None

    def _without_outliers(self, key: str, observed: Observations) -> Observations:
        """A refuted value gives way to that of its repeats, and counts for next to nothing."""
        if not (medians := refuted_values(observed)):
            return observed
        values = observed.values.copy()
        extra_noise = observed.extra_noise.copy()
        places = list(medians)
        values[places] = list(medians.values())
        extra_noise[places] = REFUTED_NOISE
        self._refuted[key] = observed.rows[places]
        return replace(observed, values=values, extra_noise=extra_noise)

    def refuted(self, key: str) -> Mask:
        """The trials whose value the repeats of their setting refute."""
        self.observations(key)
        return np.isin(np.arange(len(self.trials)), self._refuted.get(key, ()))

    def reported_values(self, key: str) -> Array:
        """Each trial's value as in `values_of`, but with refuted ones as they were given."""
        values = self.values_of(key)
        for row in np.flatnonzero(self.refuted(key)).tolist():
            values[row] = self._metric(key).values[row]
        return values

    def _metric(self, key: str) -> Results:
        return self._results.get(key) or results(self.trials, key, self.goal, self.inputs)

    def _fold_noise(self, metric: Results) -> float:
        if metric.steps is None or metric.steps.kind != FOLDS or not metric.steps.is_objective:
            return np.nan
        rows = np.flatnonzero(self.finished).tolist()
        return noise_of_mean(
            [metric.curves[row] for row in rows], metric.steps.sign * metric.values[rows]
        )

    def values_of(self, key: str) -> Array:
        """A row per trial: its value, or the one that it was heading for, or NaN."""
        observed = self.observations(key)
        values = np.full(len(self.trials), np.nan)
        values[observed.rows] = observed.values
        return values

    @lazy
    def gains(self) -> Array:
        """The objectives' values (trials, objectives), as gains that are higher for better."""
        tasks = self.goal.objectives.items()
        return np.column_stack([task.gains(self.values_of(key)) for key, task in tasks])

    @lazy
    def diverged(self) -> Mask:
        """The trials that are far behind all the others in one of several objectives."""
        diverged = np.zeros(len(self.trials), dtype=bool)
        for observed in map(self.observations, self.goal.objectives):
            diverged[observed.rows] |= observed.diverged
        return diverged

    def _extra_noise(self, metric: Results, rows: Indices) -> Array:
        """A forecast's noise. Like runs have like curves, so a crowd of them counts little."""
        extra_noise = 1 / metric.reliability[rows] - 1
        are_folds = metric.steps is not None and metric.steps.kind == FOLDS
        if (unsure := extra_noise > 0).any() and not are_folds:
            features = self.domain.space.features(self.points[rows[unsure]])
            squares = spatial.cdist(features, features[-MAX_SIMILAR:], "sqeuclidean")
            similarity = np.exp(
                -squares / (2 * SIMILAR_DISTANCE**2 * max(len(self.domain.space), 1))
            )
            extra_noise[unsure] *= np.maximum(similarity.sum(axis=1), 1.0)
        return extra_noise

    def curves(self, key: str) -> Sequence[Curve]:
        """Each trial's reports of an objective."""
        return self._results[key].curves or [NO_CURVE] * len(self.trials)

    def steps(self, key: str) -> Steps | None:
        """How an objective's reports are read. None until a trial with reports has a value."""
        return self._results[key].steps

    def running_forecasts(self, key: str) -> tuple[Array, Array, Array]:
        """Running trials' points, the final values that their reports suggest, and their noise."""
        metric = self._results[key]
        rows = np.flatnonzero(
            self.pending & ~np.isnan(metric.running_forecasts) & metric.informative
        )
        return self.points[rows], metric.running_forecasts[rows], 1 / metric.reliability[rows] - 1

    @lazy
    def progress(self) -> Array:
        """The share of a whole run that each trial did."""
        return np.asarray(np.min([metric.progress for metric in self._results.values()], axis=0))

    @property
    def n_results(self) -> int:
        """The number of results of the objective that has the fewest."""
        return min((len(self.observations(key)) for key in self.goal.objectives), default=0)

    @property
    def varies(self) -> bool:
        """Whether any objective has had more than one value. Each must have a result."""
        return any(self.observations(key).varies for key in self.goal.objectives)
