"""A study's trials, as the core's observations."""

from collections.abc import Mapping, Sequence

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.history import Constraint, Observations, Task, pruned_gains, usable
from hack_plugins.core.mixture import Method
from hack_plugins.core.support import Array
from hack_plugins.optuna import host
from hack_plugins.optuna.space import StudySpace


def objective_key(index: int) -> str:
    return f"objective:{index}"


def constraint_key(name: str) -> str:
    return f"constraint:{name}"


class History:
    """Sorts trials into those with a result, those that failed, and those still awaited.

    A pruned trial has a result if it reported one: the final value that it was heading for.
    Without one it counts as failed, and so does a trial whose value is only a penalty.
    """

    def __init__(
        self,
        trials: Sequence[FrozenTrial],
        directions: Sequence[StudyDirection],
        method: Method,
        asked: Mapping[str, BaseDistribution],
    ) -> None:
        self.trials, self.study_space = trials, StudySpace(trials, asked)
        self._numbers = np.array([trial.number for trial in trials], dtype=np.intp)
        finished = np.array([trial.state.is_finished() for trial in trials], dtype=bool)
        self._awaited = frozenset(self._numbers[~finished].tolist())
        points = self.study_space.points
        self._placed = finished & ~np.isnan(points).all(axis=1)
        tasks = [
            method.objective_task(direction == StudyDirection.MAXIMIZE, len(directions))
            for direction in directions
        ]
        values = np.array([self._objective(k, task) for k, task in enumerate(tasks)])
        values[:, np.isnan(values).any(axis=0)] = np.nan
        self.objectives = {
            objective_key(k): self._observations(task, values[k]) for k, task in enumerate(tasks)
        }
        self.constraints = self._constraints()
        self.n_results = len(self.objectives[objective_key(0)])
        self.tried = points[self._placed]
        self.failed = self.study_space.completed(points[self._placed & np.isnan(values[0])])

    def _objective(self, k: int, task: Task) -> Array:
        trials, complete = self.trials, TrialState.COMPLETE
        values = np.array([t.values[k] if t.state == complete else np.nan for t in trials])
        gains = task.sign * usable(values, task)
        known = np.flatnonzero(~np.isnan(gains))
        stops = {
            i: (step, task.sign * trial.intermediate_values[step])
            for i, trial in enumerate(trials)
            if trial.state == TrialState.PRUNED
            and (step := trial.last_step) is not None
            and np.isfinite(trial.intermediate_values[step])
        }
        if stops and len(known):
            steps = {step for step, _ in stops.values()}
            reports = (trials[i].intermediate_values for i in known.tolist())
            curves = [{s: task.sign * own[s] for s in steps & own.keys()} for own in reports]
            gains[list(stops)] = pruned_gains(list(stops.values()), curves, gains[known])
        return task.sign * gains

    def _constraints(self) -> dict[str, Observations]:
        columns: dict[str, Array] = {}
        for i in np.flatnonzero(self._placed).tolist():
            for name, value in host.constraints(self.trials[i]).items():
                if name not in columns:
                    columns[name] = np.full(len(self.trials), np.nan)
                columns[name][i] = value
        task = Constraint(0.0)
        return {
            constraint_key(name): self._observations(task, usable(values, task))
            for name, values in sorted(columns.items())
            if not np.isnan(values).all()
        }

    def _observations(self, task: Task, values: Array) -> Observations:
        rows = self._placed & ~np.isnan(values)
        space, points = self.study_space.space, self.study_space.points[rows]
        unknown = np.full(len(points), np.nan)
        return Observations(
            space, task, self._numbers[rows], points, values[rows], unknown, self._awaited
        )
