"""Questions about a study. They need no sampler, and write nothing."""

import copy
from typing import Any

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from hack_plugins.core.answers import Reader
from hack_plugins.core.experts import UnknownKernelError
from hack_plugins.core.history import History, Status, Trial
from hack_plugins.core.mixture import Method, Models, Prediction, Standing
from hack_plugins.core.space import Region
from hack_plugins.core.support import Notices, lazy
from hack_plugins.optuna import host, state
from hack_plugins.optuna.facts import constraint_key, goal_of, objective_key
from hack_plugins.optuna.sampler import facts_of, settings_of

Metric = int | str


class Reading:
    """A study's newest state, and the core's reader of its trials."""

    def __init__(self, study: Study, notices: Notices | None = None) -> None:
        self.study, self.settings = study, settings_of(study.sampler)
        self.trials = host.all_trials(study)
        self.notices = notices or Notices(self.settings.notices.given)
        self.state = state.newest(self.trials, self.notices)

    @lazy
    def reader(self) -> Reader:
        stored, trials = self.state, list(map(facts_of(self.study.sampler).of, self.trials))
        method = Method.from_json(stored.options) if stored else self.settings.method
        history = History(
            trials, goal_of(self.study, trials, method, named=bool(self.settings.sources))
        )
        snapshots, sources = stored.snapshots if stored else {}, self.settings.sources or None
        return Reader(Models(history, method, snapshots, self.notices, sources))

    @property
    def allowed(self) -> Region:
        history, fixed = self.reader.history, host.fixed_params(self.study, None)
        region = self.settings.allowed(history.domain)
        return region.fixed(history.whereabouts(Trial(-1, Status.RUNNING, fixed)))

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

    def stored(self, key: str) -> dict[int, Standing]:
        """The standing behind each modelled trial."""
        states = {t.number: state.load(t, self.trials, self.notices) for t in self.trials}
        return {
            n: s.snapshots[key].standing() for n, s in states.items() if s and key in s.snapshots
        }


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
        return reading.reader.weights(key)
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
    pool = reading.settings.pool
    return reading.reader.predict(reading.key(metric), points, threshold, noisy, pool)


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
    key, keys = reading.key(metric), list(reading.reader.history.goal.objectives)
    if key not in keys:
        raise ValueError(f"metric must be an objective, got the constraint {metric!r}.")
    reading.reader.fit(key)
    maximize, settings = (
        study.directions[keys.index(key)] == StudyDirection.MAXIMIZE,
        reading.settings,
    )
    within = settings.allowed(reading.reader.history.domain) if settings.rule else None
    row = reading.reader.best(key, maximize, within)
    if row is None:
        raise ValueError("No feasible trial is complete yet.")
    return copy.deepcopy(reading.trials[row])
