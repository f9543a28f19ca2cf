"""A study's trials, directions and distributions, converted for the core."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.history import (
    Constraint,
    Goal,
    History,
    Status,
    Trial,
    TrialTable,
    changed_rows,
)
from hack_plugins.core.options import DURATION, Method
from hack_plugins.core.pruning import stored_chance
from hack_plugins.core.space import Range, Region, Scale
from hack_plugins.core.transfer import NamedHistory
from hack_plugins.optuna import host, reports, state

STATUSES = {
    TrialState.WAITING: Status.RUNNING,
    TrialState.RUNNING: Status.RUNNING,
    TrialState.COMPLETE: Status.COMPLETE,
    TrialState.PRUNED: Status.STOPPED,
    TrialState.FAIL: Status.FAILED,
}
_CONSTRAINT = "constraint:"


def objective_key(index: int) -> str:
    return f"objective:{index}"


def constraint_key(name: str) -> str:
    return _CONSTRAINT + name


def range_of(distribution: BaseDistribution) -> Range:
    if isinstance(distribution, CategoricalDistribution):
        return Range.ranked(distribution.choices)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    scale: Scale = "log" if distribution.log else "linear"
    if isinstance(distribution, IntDistribution):
        return Range.integers(distribution.low, distribution.high, distribution.step, scale)
    return Range(distribution.low, distribution.high, distribution.step or 0.0, scale)


def goal_of(study: Study, trials: TrialTable, method: Method) -> Goal:
    """What the study is for. The objectives' names cost a query, and only sources need them."""
    names = host.metric_names(study) if method.sources else ()
    return _goal(study.directions, trials, method, names)


def allowed_region(study: Study, history: History, method: Method) -> Region:
    """What the user allows, with the values that a `PartialFixedSampler` holds."""
    region = history.domain.region
    if method.predicate is not None:
        region = method.predicate.narrowing(region, history.domain)
    if fixed := host.fixed_params(study, None):
        region = region.fixed(history.expected_point(Trial(-1, Status.RUNNING, fixed)))
    return region


def _goal(
    directions: Sequence[StudyDirection], trials: TrialTable, method: Method, names: Sequence[str]
) -> Goal:
    objectives = {
        objective_key(k): method.objective_task(way == StudyDirection.MAXIMIZE, len(directions))
        for k, way in enumerate(directions)
    }
    reported = set(trials.column("metrics", lambda trial: tuple(trial.values), object))
    keys = sorted({key for own in reported for key in own} - objectives.keys())
    constraints = dict.fromkeys(keys, (Constraint(0.0),))
    return Goal(objectives, constraints, short_curves=method.short_curves, names=names)


def as_source(study: object) -> NamedHistory | None:
    if not isinstance(study, Study):
        return None
    history = finished_history(host.all_trials(study), study.directions, host.metric_names(study))
    return given_name(study.study_name), history


def given_name(study_name: str) -> str | None:
    """The study's name, or None if Optuna made it up."""
    return None if study_name.startswith("no-name-") else study_name


def finished_history(
    stored: Sequence[FrozenTrial], directions: Sequence[StudyDirection], names: Sequence[str]
) -> History:
    trials = TrialConverter().table([trial for trial in stored if trial.state.is_finished()])
    return History(trials, _goal(directions, trials, Method(), names))


def standard_errors(given: object) -> list[float]:
    """Read a number or a list of them. The result is empty unless all are finite and at least 0."""
    errors = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    numbers = [float(x) for x in errors if isinstance(x, Real) and not isinstance(x, bool)]
    is_valid = len(numbers) == len(errors) and all(0 <= x < np.inf for x in numbers)
    return numbers if is_valid else []


class TrialConverter:
    """Translates trials. A finished one cannot change, so it is translated once."""

    def __init__(self, method: Method | None = None) -> None:
        self._method = method
        # The names of the user attributes that hold a cost and a standard error.
        self.attributes = (method.cost_name, method.standard_error) if method else (None, None)
        # The last call's trials, with None for an unfinished one, and their translations.
        self._read: tuple[list[FrozenTrial | None], TrialTable] = [], TrialTable([])
        self._table = TrialTable([])
        self._latest: dict[str, tuple[BaseDistribution, Range]] = {}
        # The newest mapping of ranges for each sequence of names.
        self._mappings: dict[tuple[str, ...], Mapping[str, Range]] = {}

    def copy(self) -> "TrialConverter":
        other = TrialConverter(self._method)
        other._read = self._read
        other._table = self._table
        return other

    def all(self, stored: Sequence[FrozenTrial]) -> TrialTable:
        sources, earlier = self._read
        changed = changed_rows(stored, sources).tolist()
        kept = list[FrozenTrial | None](stored)
        trials = earlier[: len(stored)]
        for i in changed:
            trials[i : i + 1] = [self._of(stored[i])]
            kept[i] = stored[i] if trials[i].sealed else None
        self._read = kept, (table := TrialTable(trials, earlier))
        return table

    def table(self, stored: Sequence[FrozenTrial], without: int | None = None) -> TrialTable:
        """The table for a history, without the trial in the row `without`."""
        trials = self.all(stored)[:]
        if without is not None:
            del trials[without]
        self._table = TrialTable(trials, self._table)
        return self._table

    def latest_distributions(self, stored: Sequence[FrozenTrial]) -> dict[str, BaseDistribution]:
        """The latest distribution of each parameter that has more than one value."""
        latest: dict[str, BaseDistribution] = {}
        for rows in self.all(stored).runs():
            latest |= stored[rows[-1]].distributions
        return {name: latest[name] for name in sorted(latest, key=str) if not latest[name].single()}

    def setting_of(self, frozen: FrozenTrial) -> Trial:
        """The trial with its parameters alone."""
        ranges = self.ranges(frozen.distributions)
        return Trial(
            frozen.number, STATUSES[frozen.state], dict(host.by_text(frozen.params)), ranges
        )

    def _of(self, frozen: FrozenTrial) -> Trial:
        trial = self.setting_of(frozen)
        trial.rerun_stage = str(frozen.user_attrs.get(state.RERUN_ATTR, ""))
        if curves := reports.read(frozen):
            trial.curves = {objective_key(k): curve for k, curve in curves.items()}
            trial.last_chance = stored_chance(frozen.user_attrs.get(state.PRUNED_ATTR))
            trial.step_kind = str(frozen.user_attrs.get(state.STEPS_ATTR, ""))
        if frozen.state == TrialState.RUNNING or trial.rerun_stage:
            # A rerun that crashes before it has asked for a parameter is still its setting's.
            trial.params = host.enqueued_params(frozen) | dict(trial.params)
        if frozen.state == TrialState.RUNNING:
            trial.planned = state.load_plan(frozen)
        elif frozen.state.is_finished():
            values = {constraint_key(k): v for k, v in host.constraints(frozen).items()}
            if frozen.state == TrialState.COMPLETE:
                values |= {objective_key(k): v for k, v in enumerate(frozen.values)}
            trial.values = values
            trial.sealed = True
            trial.strategy = str(frozen.user_attrs.get(state.STRATEGY_ATTR, ""))
            trial.seconds = np.nan if frozen.duration is None else frozen.duration.total_seconds()
            cost, standard_error = self.attributes
            if cost is not None:
                trial.cost = trial.seconds if cost == DURATION else frozen.user_attrs.get(cost)
            if standard_error is not None:
                errors = standard_errors(frozen.user_attrs.get(standard_error))
                if len(errors) == len(frozen.values or ()):
                    trial.sems = {objective_key(k): error for k, error in enumerate(errors)}
        return trial

    def ranges(self, distributions: Mapping[str, BaseDistribution]) -> Mapping[str, Range]:
        """Equal ranges of the same parameters are one object, which the core reads once."""
        ranges = {}
        for name, distribution in host.by_text(dict(distributions)).items():
            # By their attributes, which compare many times faster than distributions do.
            last, _ = self._latest.get(name, (None, None))
            if type(last) is not type(distribution) or vars(last) != vars(distribution):
                self._latest[name] = distribution, range_of(distribution)
            ranges[name] = self._latest[name][1]
        names = tuple(sorted(ranges))
        known = self._mappings.get(names)
        if known is None or any(known[name] is not ranges[name] for name in names):
            self._mappings[names] = ranges
        return self._mappings[names]
