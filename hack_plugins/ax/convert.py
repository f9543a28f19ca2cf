"""An experiment's trials, data and optimisation config, converted for the core."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import is_
from typing import Any

import numpy as np
from ax.core.base_trial import BaseTrial
from ax.core.batch_trial import BatchTrial
from ax.core.data import MAP_KEY, Data
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.trial_status import TrialStatus
from ax.core.types import ComparisonOp
from ax.core.utils import get_target_trial_index

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.space import AxSpace
from hack_plugins.ax.state import PRUNED, RERUN, STRATEGY, STRATEGY_STATES, early_stopping_options
from hack_plugins.core.history import AUTO, Constraint, Goal, History, Status, Trial
from hack_plugins.core.options import DURATION, Method
from hack_plugins.core.support import Array, Notices

# Ax's JSON and SQL storages both keep ten decimals. A metric that varies by less than the spread
# below would lose too much, and is used as it is.
STORED_DECIMALS, MIN_ROUNDED_SPREAD = 10, 1e-4
# Ax takes no data from these.
_LOST = {
    TrialStatus.FAILED: Status.FAILED,
    TrialStatus.ABANDONED: Status.ABANDONED,
    TrialStatus.STALE: Status.WITHDRAWN,
}
_STATUSES = _LOST | {
    TrialStatus.COMPLETED: Status.COMPLETE,
    TrialStatus.EARLY_STOPPED: Status.STOPPED,
}
_Terms = Sequence[tuple[str, float]]


class ExperimentConverter:
    """Each arm is one of the core's trials. `arms` holds its trial's index and its name."""

    def __init__(self, experiment: Experiment, data: Data | None = None) -> None:
        self.experiment, self._marks = experiment, _marks(experiment)
        self.arms: list[tuple[int, str]] = []
        self.trials: list[Trial] = []
        self._states = "{}"
        backfill = experiment.search_space.backfill_values()
        for index, trial in sorted(experiment.trials.items()):
            dropped = trial.abandoned_arm_names if isinstance(trial, BatchTrial) else ()
            began, ended = trial.time_run_started, trial.time_completed
            seconds = (ended - began).total_seconds() if began and ended else np.nan
            notes = arm_notes(trial)
            for k, arm in enumerate(trial.arms):
                own = notes.get(arm.signature, {})
                self._states = own.get(STRATEGY_STATES, self._states)
                status = TrialStatus.ABANDONED if arm.name in dropped else trial.status
                self.arms.append((index, arm.name))
                self.trials.append(
                    Trial(
                        index,
                        _STATUSES.get(status, Status.RUNNING),
                        backfill | arm.parameters,
                        cost=seconds,
                        seconds=seconds,
                        arm=k,
                        sealed=status in _LOST,
                        strategy=own.get(STRATEGY, ""),
                        was_beaten=PRUNED in trial.stop_metadata,
                        rerun_stage=str(trial.run_metadata.get(RERUN, "")),
                    )
                )
        self._attach(experiment.lookup_data() if data is None else data)
        self.ax_space = AxSpace(experiment.search_space, [trial.params for trial in self.trials])

    def strategy_states(self, notices: Notices) -> dict[str, Any]:
        """The newest."""
        try:
            return dict(json.loads(self._states))
        except (TypeError, ValueError):
            notices.warn("A strategy's stored state is damaged, so that strategy starts afresh.")
            return {}

    def is_current(self) -> bool:
        marks = _marks(self.experiment)
        return len(marks) == len(self._marks) and all(map(is_, marks, self._marks))

    def _attach(self, data: Data) -> None:
        frame, metrics = data.full_df, self.experiment.signature_to_metric
        trials: dict[tuple[int, str], Any] = dict(zip(self.arms, self.trials, strict=True))
        steps = frame[MAP_KEY].to_numpy(float) if MAP_KEY in frame else np.full(len(frame), np.nan)
        means, sems = (frame[c].to_numpy(float, copy=True) for c in ("mean", "sem"))
        for rows in frame.groupby("metric_signature").indices.values():
            means[rows], sems[rows] = _as_stored(means[rows], sems[rows])
        groups = frame.groupby(["trial_index", "arm_name", "metric_signature"]).indices
        for (index, name, key), rows in groups.items():
            trial = trials.get((index, name))
            if trial is not None and not trial.sealed and key in metrics:
                # A report without a step is the final one, and sorts last.
                rows = rows[np.argsort(steps[rows], kind="stable")]
                trial.sems[key], stepped = sems[rows[-1]], rows[~np.isnan(steps[rows])]
                if len(stepped) < len(rows):
                    trial.values[key] = means[rows[-1]]
                if len(stepped):
                    reports = zip(steps[stepped].tolist(), means[stepped].tolist(), strict=True)
                    trial.curves[key] = dict(reports)

    def history(self, config: OptimizationConfig | None, method: Method) -> History:
        goal = Goal({}) if config is None else self._goal(config, method)
        trials = self._costed(method.cost_name)
        if method.standard_error is not None:
            trials = self._with_errors(trials, method.standard_error, goal)
        return History(trials, goal, self.ax_space.domain)

    def _with_errors(self, trials: Sequence[Trial], name: str, goal: Goal) -> Sequence[Trial]:
        """With this metric's values as the standard errors of the first objective."""
        if (metric := self.experiment.metrics.get(name)) is None or not goal.objectives:
            return trials
        key, errors = next(iter(goal.objectives)), [t.last(metric.signature) for t in trials]
        return [
            replace(trial, sems={**trial.sems, key: error}) if 0 <= error < np.inf else trial
            for trial, error in zip(trials, errors, strict=True)
        ]

    def _costed(self, name: str | None) -> Sequence[Trial]:
        """The trials, with a metric's values in place of their wall times if it is the cost."""
        if name is None or name == DURATION:
            return self.trials
        metric = self.experiment.metrics.get(name)
        return [replace(t, cost=metric and t.last(metric.signature)) for t in self.trials]

    def _goal(self, config: OptimizationConfig, method: Method) -> Goal:
        sums: dict[str, _Terms] = {}

        def measure(terms: _Terms) -> tuple[str, float]:
            """The key of what is modelled, and the factor that gives these terms from it."""
            if len(terms) == 1:
                return terms[0]
            sums[key := " ".join(f"{weight:+}*{metric}" for metric, weight in terms)] = terms
            return key, 1.0

        def absolute(constraint: OutcomeConstraint) -> Iterator[tuple[str, Constraint]]:
            key, factor = measure(constraint.metric_weights)
            if not np.isnan(bound := self._bound(constraint)):
                upper = (constraint.op == ComparisonOp.LEQ) == (factor > 0)
                yield key, Constraint(bound / factor, upper)

        measures = list(map(measure, host.objective_terms(config.objective)))
        objectives = {key: method.objective_task(w > 0, len(measures)) for key, w in measures}
        constraints: dict[str, list[Constraint]] = {}
        for key, bound in (pair for c in config.outcome_constraints for pair in absolute(c)):
            constraints.setdefault(key, []).append(bound)
        given = getattr(config, "objective_thresholds", ())
        thresholds = {key: bound.threshold for c in given for key, bound in absolute(c)}
        metrics = self.experiment.signature_to_metric
        names = [metrics[key].name if key in metrics else key for key in objectives]
        factor = abs(float(measures[0][1])) if len(measures) == 1 else 1.0
        step_kind = early_stopping_options(self.experiment).get("steps", AUTO)
        return Goal(
            objectives, constraints, thresholds, sums, method.short_curves, names, factor, step_kind
        )

    def _bound(self, constraint: OutcomeConstraint) -> float:
        """A relative bound is in per cent of the status quo's value, and NaN until there is one."""
        if not constraint.relative:
            return float(constraint.bound)
        name = getattr(self.experiment.status_quo, "name", None)
        target = get_target_trial_index(self.experiment) if name else None
        for trial, arm in zip(self.trials, self.arms, strict=True):
            if arm == (target, name):
                terms = ((trial.last(key), w) for key, w in constraint.metric_weights)
                value = sum(weight * last for last, weight in terms)
                return float(value + abs(value) * constraint.bound / 100)
        return np.nan


def arm_notes(trial: BaseTrial) -> dict[str, dict[str, Any]]:
    """The metadata that generators left with a trial's arms, by the arms' signatures."""
    each = (run.candidate_metadata_by_arm_signature or {} for run in trial.generator_runs)
    return {signature: own for notes in each for signature, own in notes.items() if own}


def as_source(given: object) -> tuple[str | None, History] | None:
    """The name and history of a client's experiment, or of an experiment."""
    if host.is_client(given):
        given = host.parts(given)[0]
    if not isinstance(given, Experiment):
        return None
    check_linear(given, given.optimization_config)
    name = given.name if given.has_name else None
    return name, ExperimentConverter(given).history(given.optimization_config, Method())


def _marks(experiment: Experiment) -> tuple[Any, ...]:
    """Objects that Ax replaces when anything changes that a fit depends on."""
    statuses = (trial.status for trial in experiment.trials.values())
    return experiment.data, experiment.search_space, experiment.optimization_config, *statuses


def _as_stored(means: Array, sems: Array) -> Array:
    """One metric's data as they will be after a save, so that a loaded client decides the same."""
    exact = np.array([means, sems])
    small = np.abs(exact) < 1e5  # Larger floats have no digits to lose.
    rounded = np.where(small, np.round(np.where(small, exact, 0.0), STORED_DECIMALS), exact)
    finite = rounded[0, np.isfinite(means)]
    return rounded if len(finite) and finite.max() - MIN_ROUNDED_SPREAD > finite.min() else exact
