"""Plan one trial, and plan it again if its objective asks for something unforeseen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from hack_plugins.core.history import Goal, History, Source, Status, Trial
from hack_plugins.core.mixture import Method, Models
from hack_plugins.core.plan import Planner, Proposal, Request
from hack_plugins.core.space import Domain, NothingAllowedError, Pool, Region, Rule
from hack_plugins.core.support import Array, Notices, lazy
from hack_plugins.optuna import host, state
from hack_plugins.optuna.facts import Facts, goal_of, range_of

# Workers that plan at once cannot see each other. If they then find their plans this close, they
# plan again. Near an optimum close plans are natural, so later attempts only part equal ones.
CLASH_DISTANCES = (0.02, 0.02, *[1e-12] * 10)
# Each point left to a rival costs a search.
MAX_AHEAD = 7
# A range is known to vary within this many trials.
RECENT_TRIALS = 4


@dataclass(frozen=True)
class Settings:
    """Pickles of format version 1 name this class."""

    method: Method
    seed: int
    pool: Pool | None
    notices: Notices
    sources: tuple[Source, ...] = ()
    rule: Rule | None = None

    def goal(self, study: Study, trials: Sequence[Trial] = ()) -> Goal:
        return goal_of(study, trials, self.method, named=bool(self.sources))

    def allowed(self, domain: Domain) -> Region:
        return domain.region if self.rule is None else self.rule.narrowing(domain.region, domain)


class TrialPlanner:
    """Reads the study once. The trial is asking for `asked`, and may ask for the `foreseen`."""

    def __init__(
        self,
        settings: Settings,
        facts: Facts,
        study: Study,
        trial: FrozenTrial,
        asked: Mapping[str, BaseDistribution],
        foreseen: Mapping[str, BaseDistribution],
    ) -> None:
        self.settings, self.facts, self.study, self.trial = settings, facts, study, trial
        stored = host.all_trials(study)
        self._as_stored = next((t for t in reversed(stored) if t.number == trial.number), trial)
        others = [facts.of(other) for other in stored if other.number != trial.number]
        ranges = facts.ranges({**asked, **trial.distributions})
        self._current = Trial(trial.number, Status.RUNNING, trial.params, ranges)
        self._foreseen = {name: range_of(one) for name, one in foreseen.items()}
        goal = settings.goal(study, others)
        self.history = History(others, goal, None, self._current, self._foreseen)
        self.domain, newest = self.history.domain, state.newest(stored, settings.notices)
        snapshots = newest.snapshots if newest else {}
        self.models = Models(
            self.history, settings.method, snapshots, settings.notices, settings.sources
        )
        if newest and newest.ruled and settings.rule is None:
            settings.notices.warn("This study was run with `allowed`, and now goes on without it.")
        self._planner = Planner(self.models, settings.seed, settings.pool, insists=True)
        # Where others have gone since the study was read, by number.
        self._news: dict[int, Array] = {}

    def plan_trial(self) -> dict[str, Any]:
        """Values for the parameters that the trial is expected to ask for.

        A range that depends on other parameters is not known yet, so it waits to be asked. So
        does a pool's value that may lie outside its range.
        """
        if (candidates := self._planner.candidates) is not None:
            for earlier in self.history.trials[-RECENT_TRIALS:]:
                candidates.check_unasked(earlier.ranges, earlier.params)
        numbers = self._plan(self._narrowed(self._allowed, {})).numbers
        return {
            p.name: legal.value(x)
            for p, x in zip(self.domain.columns, numbers, strict=True)
            if (legal := self._foreseen.get(p.name)) and not p.varies and not np.isnan(x)
            if candidates is None or legal.holds(x)
        }

    def plan_parameter(self, name: str) -> Any:
        """The best value for one parameter, given those that the trial has or was promised."""
        legal, parameters = self._current.ranges[name], self.domain.parameters
        if name not in parameters:
            return legal.value(legal.low)
        if (candidates := self._planner.candidates) is not None:
            candidates.check_asked(name, legal, self.trial.params)
        earlier = state.load_plan(self._as_stored)
        promised = {k: earlier[k] for k, p in parameters.items() if k in earlier and not p.varies}
        j = self.domain.space.names.index(name)
        region = self._narrowed(self._allowed, promised)
        region = region.narrowed(j, *parameters[name].coordinates(legal)).present(j)
        number = self._plan(region).numbers[j]
        return legal.value(legal.low if np.isnan(number) else number)

    @lazy
    def _allowed(self) -> Region:
        fixed = host.fixed_params(self.study, self.trial)
        return self.settings.allowed(self.domain).fixed(
            self.history.whereabouts(replace(self._current, params=fixed))
        )

    def _narrowed(self, region: Region, promised: Mapping[str, float]) -> Region:
        """The part in which the promised and the already suggested values hold."""
        params = host.fixed_params(self.study, self.trial) | self.trial.params
        region = region.fixed(
            self.history.whereabouts(replace(self._current, params=params, planned=promised))
        )
        for j, name in enumerate(self.domain.parameters):
            if name in self.trial.params:
                region = region.present(j)
        return region

    def _plan(self, region: Region) -> Proposal:
        self._save_state()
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
        return proposal

    def _propose(self, region: Region, taken: Array) -> Proposal:
        promised = np.vstack([*self._news.values(), taken])
        proposal = self._planner.propose(
            Request(self.trial.number, self._allowed, region, promised)
        )
        if proposal is None:
            raise NothingAllowedError(host.fixed_params(self.study, self.trial) | self.trial.params)
        return proposal

    def _save_state(self) -> None:
        # A trial's state is written once, so that no reader meets a mix of two.
        if self.models.started and not state.is_saved(self._as_stored):
            goal = self.history.goal
            snapshots = self.models.snapshots([*goal.objectives, *goal.bounds])
            options, ruled = self.settings.method.to_json(), self.settings.rule is not None
            state.save(self.study, self.trial, state.State(options, snapshots, ruled))

    def _rivals(self, point: Array, distance: float) -> list[int]:
        """Take in the plans made since the study was read, and name those too near the point."""
        history = self.history
        done = {t.number for t in history.trials if t.sealed} | {self.trial.number}
        rows = np.flatnonzero(history.pending).tolist()
        known = {history.trials[i].number: history.points[i] for i in rows} | self._news
        now = (t for t in host.all_trials(self.study) if t.number not in done)
        plans = {t.number: history.whereabouts(self.facts.of(t)) for t in now}
        news = {
            number: plan
            for number, plan in plans.items()
            if not np.isnan(plan).all()
            and not np.array_equal(plan, known.get(number, ()), equal_nan=True)
        }
        self._news |= news
        own, *others = self.domain.space.features(np.array([point, *news.values()]))
        gaps = (np.linalg.norm(other - own) for other in others)
        return [number for number, gap in zip(news, gaps, strict=True) if gap < distance]
