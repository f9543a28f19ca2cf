"""Plan one trial, and plan it again if its objective asks for something unforeseen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.acquisition import Evidence
from hack_plugins.core.mixture import Method, advance
from hack_plugins.core.plan import Proposer
from hack_plugins.core.space import Pool, Region
from hack_plugins.core.support import Array, Notices, lazy
from hack_plugins.optuna import host, state
from hack_plugins.optuna.history import History
from hack_plugins.optuna.space import extent, nearest

# Workers that plan at once cannot see each other. If they then find their plans this close, they
# plan again. Near an optimum close plans are natural, so later attempts only part equal ones.
CLASH_DISTANCES = (0.02, 0.02, *[1e-12] * 10)
# Each point left to a rival costs a search.
MAX_AHEAD = 7


@dataclass(frozen=True)
class Settings:
    method: Method
    seed: int
    pool: Pool | None
    notices: Notices


class Planner:
    """Reads the study once. `distributions` are newer than any that the trials hold."""

    def __init__(
        self,
        settings: Settings,
        study: Study,
        trial: FrozenTrial,
        distributions: Mapping[str, BaseDistribution],
    ) -> None:
        self.settings, self.study, self.trial = settings, study, trial
        trials = host.all_trials(study)
        others = [other for other in trials if other.number != trial.number]
        self._as_stored = next((t for t in reversed(trials) if t.number == trial.number), trial)
        self._state = state.newest(trials, settings.notices)
        newest = {**distributions, **trial.distributions}
        self.history = History(others, study.directions, settings.method, newest)
        self.parameters = self.history.study_space.parameters
        self.space = self.history.study_space.space
        self.started = self.history.n_results >= settings.method.results_needed
        self._pending = self._plans([t for t in others if t.state == TrialState.RUNNING])

    def plan_trial(self, distributions: Mapping[str, BaseDistribution]) -> dict[str, Any]:
        """Values for the parameters that the trial is expected to ask for.

        A range that depends on other parameters is not known yet, so it waits to be asked.
        """
        plan = self._plan(self._slice({}))
        return {
            name: self.parameters[name].decode(plan[name], distribution)
            for name, distribution in distributions.items()
            if name in plan and not self.parameters[name].varies
        }

    def plan_parameter(self, name: str, distribution: BaseDistribution) -> Any:
        """The best value for one parameter, given those that the trial has or was promised."""
        if name not in self.parameters:
            return nearest(distribution, extent(distribution)[0])
        earlier = state.load_plan(self._as_stored)
        promised = {
            k: earlier[k] for k, p in self.parameters.items() if k in earlier and not p.varies
        }
        parameter, j = self.parameters[name], self.space.names.index(name)
        region = self._slice(promised).narrowed(j, *parameter.range(distribution)).present(j)
        return parameter.decode(self._plan(region)[name], distribution)

    def _slice(self, promised: Mapping[str, float]) -> Region:
        """The region in which the promised, fixed and already suggested values hold."""
        region, trial = self.history.study_space.region, self.trial
        settled = self._point(promised, host.fixed_params(self.study, trial), trial)
        for j in np.flatnonzero(~np.isnan(settled)).tolist():
            region = region.narrowed(j, settled[j], settled[j])
            if self.space.names[j] in trial.params:
                region = region.present(j)
        return region

    def _point(
        self, plan: Mapping[str, float], fixed: Mapping[str, Any], trial: FrozenTrial
    ) -> Array:
        """The plan's coordinates, overruled by fixed values, and those by the trial's own."""
        params = {**fixed, **trial.params}
        return np.array(
            [
                parameter.encode(params[name], trial.distributions.get(name))
                if name in params
                else plan.get(name, np.nan)
                for name, parameter in self.parameters.items()
            ]
        )

    def _plan(self, region: Region) -> dict[str, float]:
        n_ahead = 0
        for distance in CLASH_DISTANCES:
            # Rivals hold the same model, and would all move to the same next point. So each leaves
            # as many points to the others as it has rivals with a lower number.
            left = np.zeros((0, len(self.space)))
            for _ in range(n_ahead):
                left = np.vstack([left, self._propose(region, left)])
            point = self._propose(region, left)
            coordinates = zip(self.parameters, point.tolist(), strict=True)
            plan = {name: x for name, x in coordinates if not np.isnan(x)}
            state.save_plan(self.study, self.trial, plan)
            if not (rivals := self._rivals(point, distance)):
                break
            n_ahead = min(sum(number < self.trial.number for number in rivals), MAX_AHEAD)
        return plan

    def _propose(self, region: Region, taken: Array) -> Array:
        settings = self.settings
        pending = np.vstack([*self._pending.values(), taken])
        evidence = replace(self._evidence, pending=pending)
        proposer = Proposer(
            settings.method, evidence, settings.seed, self.trial.number, settings.notices
        )
        rows = None if settings.pool is None else self._pool_rows(settings.pool, region)

        def propose(repeat: bool) -> Array | None:
            if rows is None:
                free = repeat or settings.method.allow_repeats
                admits = None if free else self.history.study_space.has_room()
                return proposer.in_region(replace(region, admits=admits), repeat)
            row = proposer.in_pool(region, rows, repeat)
            return None if row is None else region.activate(rows[[row]])[0]

        if (point := propose(repeat=False)) is None:
            settings.notices.warn("Every point has been tried, so points now repeat.")
            point = propose(repeat=True)
        assert point is not None
        return point

    def _pool_rows(self, pool: Pool, region: Region) -> Array:
        """The rows that agree with the values fixed from outside, or all rows with those values."""
        rows = self.history.study_space.pool_points(pool)
        if (agree := region.agreeing(rows)).all():
            return rows
        return rows[agree] if agree.any() else np.where(region.free, rows, region.low)

    @lazy
    def _evidence(self) -> Evidence:
        """Advances every metric, and stores the new state."""
        history, method = self.history, self.settings.method
        evidence = Evidence(history.tried, history.tried[:0], history.failed)
        if not self.started:
            return evidence
        before = self._state.snapshots if self._state else {}
        snapshots, mixtures = {}, {}
        for metric, observations in (history.objectives | history.constraints).items():
            snapshots[metric], mixture = advance(
                before.get(metric), observations, method, self.settings.notices
            )
            if mixture is not None:
                mixtures[metric] = mixture
        # A trial's state is written once, so that no reader meets a mix of two.
        if not state.is_saved(self._as_stored):
            state.save(self.study, self.trial, state.State(method.to_json(), snapshots))
        if not mixtures.keys() >= history.objectives.keys():
            return evidence
        objectives = [mixtures.pop(metric) for metric in history.objectives]
        return replace(evidence, objectives=objectives, constraints=list(mixtures.values()))

    def _plans(self, trials: Sequence[FrozenTrial]) -> dict[int, Array]:
        """Where these trials are going, by number, as far as that is known."""
        points = {
            trial.number: self._point(state.load_plan(trial), host.enqueued_params(trial), trial)
            for trial in trials
        }
        return {number: point for number, point in points.items() if not np.isnan(point).all()}

    def _rivals(self, point: Array, distance: float) -> list[int]:
        """Take in the plans made since the study was read, and name those too near the point."""
        done = {t.number for t in self.history.trials if t.state.is_finished()}
        done.add(self.trial.number)
        now = host.all_trials(self.study)
        plans = self._plans(
            [t for t in now if t.number not in done and t.state != TrialState.WAITING]
        )
        news = {
            number: plan
            for number, plan in plans.items()
            if not np.array_equal(plan, self._pending.get(number, ()), equal_nan=True)
        }
        self._pending |= plans
        own, *others = self.space.features(np.array([point, *news.values()]))
        gaps = (np.linalg.norm(other - own) for other in others)
        return [number for number, gap in zip(news, gaps, strict=True) if gap < distance]
