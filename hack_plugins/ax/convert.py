"""An experiment and its optimisation config, converted for the core."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import is_
from typing import Any

import numpy as np
from ax.core.data import Data
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.outcome_constraint import OutcomeConstraint
from ax.core.types import ComparisonOp
from ax.core.utils import get_target_trial_index

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.space import AxSpace
from hack_plugins.ax.state import stated_steps
from hack_plugins.ax.trials import ConvertedTrials
from hack_plugins.core.history import Constraint, Goal, History, Target, Trial, TrialTable
from hack_plugins.core.options import DURATION, Method
from hack_plugins.core.support import Notices
from hack_plugins.core.tables import NO_DESCRIPTORS, Descriptors

_Terms = Sequence[tuple[str, float]]


class ExperimentConverter:
    """Each arm is one of the core's trials. `arms` holds its trial's index and its name.

    A `previous` one of the same experiment only saves time.
    """

    def __init__(
        self,
        experiment: Experiment,
        data: Data | None = None,
        previous: "ExperimentConverter | None" = None,
        descriptors: Descriptors = NO_DESCRIPTORS,
    ) -> None:
        self.experiment = experiment
        self._marks = _marks(experiment)
        data = experiment.lookup_data() if data is None else data
        earlier = None if previous is None else previous._converted
        self._converted: ConvertedTrials = ConvertedTrials(experiment, data, earlier)
        self._table: TrialTable | None = None if previous is None else previous._table
        each = self._converted.by_index.values()
        self.arms = [arm for one in each for arm in one.arms]
        self.trials = [trial for one in each for trial in one.trials]
        self._states = next((one.states for one in reversed(each) if one.states is not None), "{}")
        seen = [trial.params for trial in self.trials]
        self.ax_space = AxSpace(experiment.search_space, seen, descriptors)

    def later_arms(self) -> list[Mapping[str, Any]]:
        """The parameters of the arms that the experiment has gained since it was read."""
        found = []
        for index, trial in self.experiment.trials.items():
            known = self._converted.by_index.get(index)
            if known is None or not known.has_ended:
                names = () if known is None else known.arms
                found += [arm.parameters for arm in trial.arms if (index, arm.name) not in names]
        return found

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

    def history(self, config: OptimizationConfig | None, method: Method) -> History:
        goal = Goal({}) if config is None else self._goal(config, method)
        trials = self._costed(method.cost_name)
        if method.standard_error is not None:
            trials = self._with_errors(trials, method.standard_error, goal)
        self._table = TrialTable(trials, self._table)
        return History(self._table, goal, self.ax_space.domain)

    def _with_errors(self, trials: Sequence[Trial], name: str, goal: Goal) -> Sequence[Trial]:
        """Take this metric's values for the standard errors of the first objective."""
        if (metric := self.experiment.metrics.get(name)) is None or not goal.objectives:
            return trials
        key = next(iter(goal.objectives))
        errors = [t.last(metric.signature) for t in trials]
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
        factor = abs(float(measures[0][1])) if len(measures) == 1 else 1.0
        if isinstance(target := method.task, Target):
            objectives = dict.fromkeys(objectives, target.divided_by(factor))
        constraints: dict[str, list[Constraint]] = {}
        for key, bound in (pair for c in config.outcome_constraints for pair in absolute(c)):
            constraints.setdefault(key, []).append(bound)
        given = getattr(config, "objective_thresholds", ())
        thresholds = {key: bound.threshold for c in given for key, bound in absolute(c)}
        metrics = self.experiment.signature_to_metric
        names = [metrics[key].name if key in metrics else key for key in objectives]
        step_kind = stated_steps(self.experiment)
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


def is_maximised(config: OptimizationConfig) -> bool:
    """Whether a single objective's metric is to be high. A weighted sum includes its signs."""
    weights = config.objective.metric_weights
    return len(weights) > 1 or bool(weights[0][1] > 0)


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
