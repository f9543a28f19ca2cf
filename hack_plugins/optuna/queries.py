"""Questions about a study. They need no sampler, and write nothing."""

import copy
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.acquisition import feasible
from hack_plugins.core.experts import UnknownKernelError
from hack_plugins.core.mixture import (
    Method,
    Mixture,
    Prediction,
    Snapshot,
    advance,
    advance_if_started,
)
from hack_plugins.core.space import table_rows
from hack_plugins.core.support import Notices, TooFewTrialsError, lazy, numerics
from hack_plugins.optuna import host, state
from hack_plugins.optuna.history import History, constraint_key, objective_key
from hack_plugins.optuna.sampler import method_of

Metric = int | str


class Reading:
    """A study's newest state, brought up to date with the trials that have finished since."""

    def __init__(self, study: Study) -> None:
        self.study, self.notices = study, Notices()
        self.trials = host.all_trials(study)
        self.state = state.newest(self.trials, self.notices)

    @lazy
    def method(self) -> Method:
        return Method.from_json(self.state.options) if self.state else method_of(self.study.sampler)

    @lazy
    def history(self) -> History:
        return History(self.trials, self.study.directions, self.method, {})

    def key(self, metric: Metric) -> str:
        """The stored name of an objective, given by index or name, or of a constraint."""
        keys: dict[Metric, str] = {
            name: constraint_key(name) for trial in self.trials for name in host.constraints(trial)
        }
        for k in range(len(self.study.directions)):
            keys[k] = objective_key(k)
            if self.study.metric_names:
                keys[self.study.metric_names[k]] = objective_key(k)
        if metric not in keys:
            raise ValueError(f"metric must be one of {list(keys)}, got {metric!r}.")
        return keys[metric]

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        observations = (self.history.objectives | self.history.constraints).get(key)
        stored = self.state.snapshots.get(key) if self.state else None
        return advance_if_started(stored, observations, self.method, self.notices)


def kernel_weights(study: Study, metric: Metric = 0) -> dict[str, float]:
    """Each kernel's weight, after the trials that have finished. Equal during the start-up.

    Args:
        study: A study that `HackSampler` has worked on.
        metric: An objective's index or name, or a constraint's name.

    Example:
        >>> import optuna
        >>> from hack_plugins import HackSampler
        >>> study = optuna.create_study(sampler=HackSampler(kernels=["se", "lin"]))
        >>> kernel_weights(study)
        {'se': 0.5, 'lin': 0.5}
    """
    reading = Reading(study)
    key = reading.key(metric)
    try:
        return reading.fit(key)[0].kernel_weights()
    except TooFewTrialsError:
        return reading.method.equal_weights()
    except UnknownKernelError:
        # Without the user's own kernel nothing can be scored, but the stored weights still stand.
        if reading.state is None or key not in reading.state.snapshots:
            raise
        return reading.state.snapshots[key].kernel_weights()


def predict(
    study: Study,
    points: Any,
    metric: Metric = 0,
    *,
    threshold: float | None = None,
    noisy: bool = False,
) -> Prediction:
    """What the mixture believes at some points, in the metric's own units.

    Args:
        study: A study that is past its start-up trials.
        points: A list of dicts of parameters, or a DataFrame.
        metric: An objective's index or name, or a constraint's name.
        threshold: For `probability_above` and `level_set`. By default, that of the task.
        noisy: Describe a new observation, noise included, in place of the function.

    Example:
        >>> import optuna
        >>> from hack_plugins import HackSampler, LevelSet
        >>> study = optuna.create_study(sampler=HackSampler(seed=0, task=LevelSet(1.0)))
        >>> study.optimize(lambda t: t.suggest_float("x", 0, 3) ** 2, n_trials=12)
        >>> predict(study, [{"x": 0.5}, {"x": 2.0}]).level_set.tolist()
        [False, True]
    """
    reading = Reading(study)
    _, mixture = reading.fit(reading.key(metric))
    return mixture.predict(reading.history.study_space.encode(table_rows(points)), threshold, noisy)


def best_trial(study: Study, metric: Metric = 0) -> FrozenTrial:
    """The feasible, complete trial with the best mean under the model.

    With a noisy objective, `study.best_trial` is often just the luckiest draw.

    Args:
        study: A study that is past its start-up trials.
        metric: An objective's index or name.

    Example:
        >>> import optuna
        >>> from hack_plugins import HackSampler
        >>> study = optuna.create_study(sampler=HackSampler(seed=0))
        >>> study.optimize(lambda t: (t.suggest_int("n", 0, 20) - 7) ** 2, n_trials=12)
        >>> best_trial(study).params
        {'n': 7}
    """
    reading = Reading(study)
    key, keys = reading.key(metric), list(reading.history.objectives)
    if key not in keys:
        raise ValueError(f"metric must be an objective, got the constraint {metric!r}.")
    _, mixture = reading.fit(key)
    stored = reading.state.snapshots if reading.state else {}
    fits = (
        advance(stored.get(name), observations, reading.method, reading.notices)[1]
        for name, observations in reading.history.constraints.items()
    )
    constraints = [fit for fit in fits if fit is not None]
    observed = mixture.observations
    complete = {t.number: t for t in reading.trials if t.state == TrialState.COMPLETE}
    with numerics():
        eligible = feasible(constraints, observed.points, observed.trials)
        observed = observed.take(eligible & np.isin(observed.trials, list(complete)))
        if not len(observed):
            raise ValueError("No feasible trial is complete yet.")
        means = mixture.warp.invert(mixture.target_mean(observed.points))
    maximize = study.directions[keys.index(key)] == StudyDirection.MAXIMIZE
    return copy.deepcopy(complete[observed.trials[means.argmax() if maximize else means.argmin()]])
