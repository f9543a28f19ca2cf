"""An experiment's trials and data, as the core's observations."""

import numpy as np
from ax.core.batch_trial import BatchTrial
from ax.core.data import MAP_KEY, Data
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.trial_status import TrialStatus
from ax.core.types import ComparisonOp

from hack_plugins.ax.space import AxSpace
from hack_plugins.core.acquisition import Evidence
from hack_plugins.core.history import (
    ActiveLearning,
    Constraint,
    Observations,
    Optimization,
    Task,
    pruned_gains,
    usable,
)
from hack_plugins.core.mixture import Method
from hack_plugins.core.support import Array

# Ax's JSON and SQL storages both keep ten decimals. A metric that varies by less than the spread
# below would lose too much, and is used as it is.
STORED_DECIMALS, MIN_ROUNDED_SPREAD = 10, 1e-4
_LOST = (TrialStatus.FAILED, TrialStatus.ABANDONED, TrialStatus.STALE)
# What one arm reported for one metric: (mean, SEM) by step. A report without a step is the last.
_Reports = dict[float, tuple[float, float]]


def _as_stored(means: Array, sems: Array) -> Array:
    """One metric's data as they will be after a save, so that a loaded client decides the same."""
    exact = np.array([means, sems])
    small = np.abs(exact) < 1e5  # Larger floats have no digits to lose.
    rounded = np.where(small, np.round(np.where(small, exact, 0.0), STORED_DECIMALS), exact)
    finite = rounded[0, np.isfinite(means)]
    return rounded if len(finite) and finite.max() - MIN_ROUNDED_SPREAD > finite.min() else exact


def bound_task(constraint: OutcomeConstraint) -> Constraint | None:
    """The core's form of an absolute bound on one metric. None for any other constraint."""
    (_, weight), *others = constraint.metric_weights
    if others or constraint.relative:
        return None
    return Constraint(
        constraint.bound / weight, (constraint.op == ComparisonOp.LEQ) == (weight > 0)
    )


def metric_tasks(config: OptimizationConfig | None, method: Method) -> dict[str, Task]:
    """The task of each metric that the optimisation names, by its signature. Objectives first."""
    if config is None:
        return {}
    weights = config.objective.metric_weights
    tasks = {metric: method.objective_task(w > 0, len(weights)) for metric, w in weights}
    for constraint in config.outcome_constraints:
        if (task := bound_task(constraint)) is not None:
            tasks.setdefault(constraint.metric_signatures[0], task)
    return tasks


class History:
    """One row per arm of each trial.

    A running trial counts once it has a value without a progression. An early-stopped trial's
    objective is the final value that it was heading for.
    """

    def __init__(
        self,
        experiment: Experiment,
        ax_space: AxSpace,
        method: Method,
        config: OptimizationConfig | None,
        data: Data | None = None,
    ) -> None:
        self.space, self.tasks = ax_space.space, metric_tasks(config, method)
        self.objectives = [] if config is None else config.objective.metric_signatures
        backfill = experiment.search_space.backfill_values()
        self.arms, self._statuses, parameters = [], [], []
        for index, trial in sorted(experiment.trials.items()):
            dropped = trial.abandoned_arm_names if isinstance(trial, BatchTrial) else ()
            for arm in trial.arms:
                self.arms.append((index, arm.name))
                self._statuses.append(
                    TrialStatus.ABANDONED if arm.name in dropped else trial.status
                )
                parameters.append(backfill | arm.parameters)
        self.points = ax_space.encode(parameters)
        self._trials = np.array([index for index, _ in self.arms], dtype=np.intp)
        self._lost = np.array([status in _LOST for status in self._statuses], dtype=bool)
        self._open = np.array([not status.is_terminal for status in self._statuses], dtype=bool)
        self._whole = ax_space.whole(self.points)
        self.rows: dict[str, np.ndarray] = {}
        self.observations: dict[str, Observations] = {}
        for metric, reports in sorted(
            self._reports(experiment.lookup_data() if data is None else data).items()
        ):
            self._observe(metric, reports)
        answered = np.ones(len(self.arms), dtype=bool)
        for metric in self.objectives:
            answered &= self.rows.get(metric, False)
        self.evidence = Evidence(
            tried=self.points[self._whole],
            pending=self.points[self._whole & self._open & ~answered],
            failed=self.points[self._whole & ~self._open & ~answered],
        )

    def _reports(self, data: Data) -> dict[str, dict[int, _Reports]]:
        frame, row_of = data.full_df, {arm: row for row, arm in enumerate(self.arms)}
        steps = frame[MAP_KEY].fillna(np.inf) if MAP_KEY in frame else [np.inf] * len(frame)
        means, sems = (frame[c].to_numpy(float, copy=True) for c in ("mean", "sem"))
        for rows in frame.groupby("metric_signature").indices.values():
            means[rows], sems[rows] = _as_stored(means[rows], sems[rows])
        columns = (frame["metric_signature"], frame["trial_index"], frame["arm_name"], means, sems)
        reports: dict[str, dict[int, _Reports]] = {}
        for step, metric, index, name, mean, sem in zip(steps, *columns, strict=True):
            row = row_of.get((index, name))
            if row is not None and self._whole[row] and not self._lost[row]:
                reports.setdefault(metric, {}).setdefault(row, {})[step] = mean, sem
        return reports

    def _observe(self, metric: str, reports: dict[int, _Reports]) -> None:
        # A tracking metric is only to be predicted well, which is active learning's loss.
        task = self.tasks.get(metric, ActiveLearning())
        values, sems = np.full((2, len(self.arms)), np.nan)
        stopped = []
        for row, own in reports.items():
            partial = np.isfinite(max(own))
            if (
                partial
                and self._statuses[row] == TrialStatus.EARLY_STOPPED
                and isinstance(task, Optimization)
            ):
                stopped.append(row)
            elif not (partial and self._open[row]):
                values[row], sems[row] = own[max(own)]
        values = usable(values, task)
        if stopped:
            values[stopped] = self._heading_for(task.sign, reports, stopped, values)
        rows = np.isfinite(values)
        if rows.any():
            # Data may be attached to any trial later, even to a finished one, but not a lost one.
            awaited = frozenset(self._trials[~self._lost].tolist()) - set(
                self._trials[rows].tolist()
            )
            self.rows[metric] = rows
            self.observations[metric] = Observations(
                self.space,
                task,
                self._trials[rows],
                self.points[rows],
                values[rows],
                sems[rows] ** 2,
                awaited,
            )

    def _heading_for(
        self, sign: float, reports: dict[int, _Reports], stopped: list[int], values: Array
    ) -> Array:
        curves = {
            row: {step: sign * mean for step, (mean, _) in own.items()}
            for row, own in reports.items()
        }
        stops = [max(curves[row].items()) for row in stopped]
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            return sign * np.array([gain for _, gain in stops])
        finished = [curves[row] for row in known.tolist()]
        return sign * pruned_gains(stops, finished, sign * values[known])
