"""Plan one trial, and plan it again if its objective asks for something unforeseen."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from hack_plugins.core.experts import Models, Snapshot
from hack_plugins.core.history import History, Status, Trial
from hack_plugins.core.options import Method
from hack_plugins.core.plan import propose
from hack_plugins.core.search import Context, Proposal
from hack_plugins.core.space import (
    NothingAllowedError,
    Region,
)
from hack_plugins.core.support import Array, Notices
from hack_plugins.optuna import host, state
from hack_plugins.optuna.convert import TrialConverter, allowed_region, goal_of, range_of

# Under Optuna's logger, where its own samplers write.
logger = logging.getLogger("optuna.hack_plugins.optuna.sampler")
# Workers that plan at once cannot see each other. If they then find their plans this close, they
# plan again. Near an optimum close plans are natural, so later attempts only part equal ones.
CLASH_DISTANCES = (0.02, 0.02, *[1e-12] * 10)
# Each point left to a rival costs a search.
MAX_AHEAD = 7
# The number of trials within which a range is known to vary.
RECENT_TRIALS = 4


class TrialPlanner:
    """Reads the study once. The trial is asking for `asked`, and may ask for the `expected`."""

    def __init__(
        self,
        method: Method,
        notices: Notices,
        converter: TrialConverter,
        study: Study,
        trial: FrozenTrial,
        asked: Mapping[str, BaseDistribution],
        expected: Mapping[str, BaseDistribution],
    ) -> None:
        self.method = method
        self.notices = notices
        self.converter = converter
        self.study = study
        self.trial = trial
        stored = host.all_trials(study)
        rows = (i for i in reversed(range(len(stored))) if stored[i].number == trial.number)
        self._as_stored = trial if (row := next(rows, None)) is None else stored[row]
        others = converter.table(stored, without=row)
        ranges = converter.ranges({**asked, **trial.distributions})
        self._params = dict(host.by_text(trial.params))
        self._current = Trial(trial.number, Status.RUNNING, self._params, ranges)
        self._expected = {name: range_of(one) for name, one in host.by_text(expected).items()}
        goal = goal_of(study, others, method)
        self.history = History(
            others, goal, None, self._current, self._expected, method.descriptors
        )
        self.domain = self.history.domain
        newest = state.newest(stored, notices)
        region = allowed_region(study, self.history, method)
        self.models = Models(
            self.history, method, newest.snapshots if newest else {}, notices, region
        )
        self._states = state.strategy_states(stored, notices)
        self.models.announce(logger.info)
        if method.sources and self.history.finished.any():
            self.method.sources.announce(self.history, self.notices, logger.info)
        if newest and newest.has_predicate and self.method.predicate is None:
            self.notices.warn("This study was run with `allowed`, and now goes on without it.")
        self._check_descriptors(newest)
        # Where others have gone since the study was read, by number.
        self._news: dict[int, Array] = {}
        fixed = replace(self._current, params=host.fixed_params(study, trial))
        self._allowed = region.fixed(self.history.expected_point(fixed))

    def _check_descriptors(self, newest: state.State | None) -> None:
        descriptors = self.method.descriptors
        history = self.history
        if descriptors:
            complete = history.points[history.having(Status.COMPLETE)]
            n_needed = self.method.results_needed
            descriptors.check(self.domain, complete, n_needed, self.notices)
        elif newest and newest.has_descriptors:
            self.notices.warn(state.NO_DESCRIPTORS)

    def plan_trial(self) -> dict[str, Any]:
        """Values for the parameters that the trial is expected to ask for.

        A range that depends on other parameters is not known yet, so it waits to be asked. So
        does a pool's value that may lie outside its range.
        """
        if (candidates := self.models.candidates) is not None:
            for earlier in self.history.trials[-RECENT_TRIALS:]:
                candidates.check_unasked(earlier.ranges, earlier.params)
        try:
            encoded = self._plan(self._narrowed(self._allowed, {})).encoded
        except NothingAllowedError:
            if not self._is_incomplete:
                raise
            return {}
        return {
            p.name: legal.decode(x)
            for p, x in zip(self.domain.columns, encoded, strict=True)
            if (legal := self._expected.get(p.name)) and not p.varies and not np.isnan(x)
            if candidates is None or legal.holds(x)
        }

    def plan_parameter(self, name: str, is_new: bool) -> Any:
        """The best value for one parameter, given those that the trial has or was promised."""
        try:
            return self._plan_parameter(name)
        except NothingAllowedError:
            if not (is_new or self._params or self._is_incomplete):
                raise
        if not (is_new or self._is_incomplete):
            self.notices.warn(
                "A trial asked for a parameter that was not foreseen, when no value of it could "
                "satisfy `allowed` any more. That trial violates the rule."
            )
        self._allowed = replace(self._allowed, admits=None)
        return self._plan_parameter(name)

    @property
    def _is_incomplete(self) -> bool:
        """Whether no trial is complete, so that `allowed` may still lack a parameter."""
        return not self.history.having(Status.COMPLETE).any()

    def _plan_parameter(self, name: str) -> Any:
        legal = self._current.ranges[name]
        parameters = self.domain.parameters
        if name not in parameters:
            return legal.decode(legal.low)
        if (candidates := self.models.candidates) is not None:
            candidates.check_asked(name, legal, self._params)
        earlier = state.load_plan(self._as_stored)
        promised = {k: earlier[k] for k, p in parameters.items() if k in earlier and not p.varies}
        j = self.domain.space.names.index(name)
        region = self._narrowed(self._allowed, promised)
        region = region.narrowed(j, *parameters[name].coordinates(legal)).present(j)
        encoded = self._plan(region).encoded[j]
        return legal.decode(legal.low if np.isnan(encoded) else encoded)

    def _narrowed(self, region: Region, promised: Mapping[str, float]) -> Region:
        """The part in which the promised and the already suggested values hold."""
        params = host.fixed_params(self.study, self.trial) | self._params
        region = region.fixed(
            self.history.expected_point(replace(self._current, params=params, planned=promised))
        )
        for j, name in enumerate(self.domain.parameters):
            if name in self._params:
                region = region.present(j)
        return region

    def _plan(self, region: Region) -> Proposal:
        n_ahead = 0
        for distance in CLASH_DISTANCES:
            # Rivals hold the same model, and would all move to the same next point. So each leaves
            # as many points to the others as it has rivals with a lower number.
            left = np.zeros((0, len(region.space)))
            for _ in range(n_ahead):
                left = np.vstack([left, self._propose(region, left).point])
            proposal = self._propose(region, left)
            coordinates = zip(region.space.names, proposal.point.tolist(), strict=True)
            plan = {name: x for name, x in coordinates if not np.isnan(x)}
            state.save_plan(self.study, self.trial, plan)
            if not (rivals := self._rivals(proposal.point, distance)):
                break
            n_ahead = min(sum(number < self.trial.number for number in rivals), MAX_AHEAD)
        self._save_snapshots(proposal.snapshots)
        if proposal.states is not None:
            state.save_strategy_states(self.study, self.trial, proposal.states)
        state.save_strategy(self.study, self._as_stored, proposal.strategy)
        return proposal

    def _propose(self, region: Region, taken: Array) -> Proposal:
        promised = np.vstack([*self._news.values(), taken])
        number = self.trial.number
        context = Context(self.models, number, self._allowed, region, promised, self._states)
        if (proposal := propose(context, must_propose=True)) is None:
            raise NothingAllowedError(host.fixed_params(self.study, self.trial) | self._params)
        return proposal

    def _save_snapshots(self, snapshots: Mapping[str, Snapshot]) -> None:
        # A trial's state is written once, so that no reader meets a mix of two.
        if snapshots and not state.is_saved(self._as_stored):
            options = self.method.to_json()
            has_predicate = self.method.predicate is not None
            saved = state.State(options, snapshots, has_predicate, bool(self.method.descriptors))
            state.save(self.study, self.trial, saved)

    def _rivals(self, point: Array, distance: float) -> list[int]:
        """Take in the plans made since the study was read, and name those too near the point."""
        history = self.history
        rows = np.flatnonzero(history.pending).tolist()
        known = {history.trials[i].number: history.points[i] for i in rows} | self._news
        # A trial that had finished by then is still the same object.
        now = set(self.converter.all(host.all_trials(self.study))).difference(history.trials)
        plans = {t.number: history.expected_point(t) for t in sorted(now, key=lambda t: t.number)}
        plans.pop(self.trial.number, None)
        news = {
            number: plan
            for number, plan in plans.items()
            if not np.isnan(plan).all()
            and not np.array_equal(plan, known.get(number, ()), equal_nan=True)
        }
        self._news |= news
        planned, *others = self.domain.space.features(np.array([point, *news.values()]))
        gaps = (np.linalg.norm(other - planned) for other in others)
        return [number for number, gap in zip(news, gaps, strict=True) if gap < distance]
