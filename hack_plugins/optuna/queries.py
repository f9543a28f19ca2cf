"""Analysis functions for a study. They need no sampler, and write nothing."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import is_
from typing import Any
from weakref import WeakKeyDictionary

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from hack_plugins.core.analysis import Analyzer, Recommendation, check_fixed, fixed_point
from hack_plugins.core.analysis import recommend as recommend_within
from hack_plugins.core.experts import Models, Prediction, WeightsAndLosses
from hack_plugins.core.gp import UnknownKernelError
from hack_plugins.core.history import History
from hack_plugins.core.options import Method
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Notices, lazy
from hack_plugins.optuna import host, state
from hack_plugins.optuna.convert import allowed_region, constraint_key, goal_of, objective_key
from hack_plugins.optuna.sampler import converter_of, method_of, warned_by

Metric = int | str


@dataclass(frozen=True)
class _Query:
    """An analyzer, with the trials and the other facts of the study that it was made from."""

    facts: object
    trials: list[FrozenTrial]
    analyzer: Analyzer

    def is_of(self, facts: object, trials: list[FrozenTrial]) -> bool:
        """Whether nothing has changed. A storage gives a new object for a trial that has."""
        are_same = len(trials) == len(self.trials) and all(map(is_, trials, self.trials))
        return are_same and facts == self.facts


# It holds one study at most, because an analyzer's draws can take a few hundred megabytes.
_LAST_QUERY: WeakKeyDictionary[Study, _Query] = WeakKeyDictionary()


class LoadedStudy:
    """A study's newest state, and the analyzer of its trials.

    A caller that asks after every trial passes its own `notices`, and gets a new analyzer.
    """

    def __init__(self, study: Study, notices: Notices | None = None) -> None:
        self.study = study
        self._is_query = notices is None
        self._given = method_of(study.sampler)
        self.trials = host.all_trials(study)
        self.notices = notices or Notices(warned_by(study.sampler))
        self.state = state.newest(self.trials, self.notices)
        self.record = state.record_of(host.study_attrs(study), self.trials, self.notices)

    def _method(self) -> Method:
        """The sampler's method, with the study's stored options if those are whole.

        A task that the sampler names is what the user wants now, and so comes first.
        """
        own = self._given
        try:
            stored = Method.from_json(self.record.options) if self.record else own
        except UnknownKernelError:
            raise
        except (KeyError, TypeError, ValueError):
            self.notices.warn(state.DAMAGED)
            return own
        if own.task not in (None, stored.task):
            return own
        return stored.with_inputs(own.seed, own.pool, own.sources, own.descriptors, own.predicate)

    @lazy
    def analyzer(self) -> Analyzer:
        """The study's analyzer. The last query's is reused if nothing changed, since it is slow."""
        if not self._is_query:
            return self._new_analyzer()
        facts = (self.study.sampler, self.record, host.metric_names(self.study))
        last = _LAST_QUERY.get(self.study)
        if last is None or not last.is_of(facts, self.trials):
            _LAST_QUERY.clear()
            last = _LAST_QUERY[self.study] = _Query(facts, list(self.trials), self._new_analyzer())
        return last.analyzer

    def _new_analyzer(self) -> Analyzer:
        method = self._method()
        trials = converter_of(self.study.sampler, method).table(self.trials)
        goal = goal_of(self.study, trials, method)
        history = History(trials, goal, descriptors=self._given.descriptors)
        self._given.descriptors.warn(history.domain, self.notices)
        if self.record and self.record.has_descriptors and not self._given.descriptors:
            self.notices.warn(state.NO_DESCRIPTORS)
        snapshots = self.state.snapshots if self.state else {}
        region = allowed_region(self.study, history, self._given)
        return Analyzer(Models(history, method, snapshots, self.notices, region))

    @property
    def allowed(self) -> Region:
        """The allowed region.

        Without the function `allowed`, it excludes the trials that it refused.
        """
        history = self.analyzer.history
        region = allowed_region(self.study, history, self._given)
        if self._given.predicate is not None or not (self.record and self.record.forbidden):
            return region
        is_forbidden = [trial.number in self.record.forbidden for trial in history.trials]
        forbidden = Tried(region.space, history.points[is_forbidden])
        return replace(region, admits=lambda points: ~forbidden.has(points))

    def check_knows_restrictions(self) -> None:
        """An untried setting can be vouched for only with the study's `allowed` and pool."""
        if self.record is None:
            return
        lacking = {
            "allowed": self.record.forbidden is not None and self._given.predicate is None,
            "pool": self.record.has_pool and self._given.pool is None,
        }
        for name in filter(lacking.get, lacking):
            raise ValueError(
                f"This study was run with `{name}`, which a storage does not hold. Load it with "
                f"sampler=HackSampler({name}=...), or ask for best_trial."
            )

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

    def stored(self, key: str) -> dict[int, WeightsAndLosses]:
        """The weights and losses behind each modelled trial."""
        states = {t.number: state.load(t, self.trials, self.notices) for t in self.trials}
        return {
            n: s.snapshots[key].weights_and_losses()
            for n, s in states.items()
            if s and key in s.snapshots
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
    loaded = LoadedStudy(study)
    key = loaded.key(metric)
    try:
        return loaded.analyzer.weights(key)
    except UnknownKernelError:
        # Without the user's own kernel nothing can be scored, but the stored weights still stand.
        if loaded.state is None or key not in loaded.state.snapshots:
            raise
        return loaded.state.snapshots[key].kernel_weights()


def predict(
    study: Study,
    points: Any,
    metric: Metric = 0,
    *,
    threshold: float | None = None,
    noisy: bool = False,
) -> Prediction:
    """The mixture's prediction at some points, in the metric's own units.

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
    loaded = LoadedStudy(study)
    return loaded.analyzer.predict(loaded.key(metric), points, threshold, noisy)


def best_trial(study: Study, metric: Metric = 0) -> FrozenTrial:
    """The feasible, complete trial with the best mean under the model.

    With a noisy objective, `study.best_trial` is often just the luckiest draw. With a
    `Target` task it goes by the direction, whereas this goes by the distance from the target.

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
    loaded = LoadedStudy(study)
    key = loaded.key(metric)
    keys = list(loaded.analyzer.history.goal.objectives)
    if key not in keys:
        raise ValueError(f"metric must be an objective, got the constraint {metric!r}.")
    loaded.analyzer.fit(key)
    maximize = study.directions[keys.index(key)] == StudyDirection.MAXIMIZE
    row = loaded.analyzer.best(key, maximize, loaded.allowed)
    if row is None:
        raise ValueError("No feasible trial of an allowed, reliable setting is complete yet.")
    return copy.deepcopy(loaded.trials[row])


def recommend(
    study: Study, fixed: Mapping[str, Any] | None = None, metric: Metric = 0
) -> Recommendation:
    """The settings with the best predicted result under the fixed values, whether tried or not.

    They keep to the pool and to `allowed`, and are likely to meet the constraints.

    Args:
        study: A study that is past its start-up trials.
        fixed: Values for the parameters that you cannot choose, such as `{"humidity": 0.6}`.
        metric: An objective's index or name.

    Example:
        >>> import optuna
        >>> from hack_plugins import HackSampler
        >>> def objective(trial):
        ...     return (trial.suggest_int("heat", 0, 9) - trial.suggest_int("damp", 0, 9)) ** 2
        >>> study = optuna.create_study(sampler=HackSampler(seed=0))
        >>> study.optimize(objective, n_trials=40)
        >>> recommend(study, {"damp": 3}).params
        {'damp': 3, 'heat': 3}
    """
    fixed = check_fixed(fixed)
    loaded = LoadedStudy(study)
    loaded.check_knows_restrictions()
    key = loaded.key(metric)
    analyzer = loaded.analyzer
    analyzer.fit(key)
    domain = analyzer.history.domain
    keys = list(analyzer.history.goal.objectives)
    maximize = key in keys and study.directions[keys.index(key)] == StudyDirection.MAXIMIZE
    constants = {name: only.decode(only.low) for name, only in domain.constants.items()}
    return recommend_within(
        analyzer,
        key,
        maximize,
        loaded.allowed.fixed(fixed_point(domain, fixed)),
        lambda encoded: constants | {k: fixed.get(k, x) for k, x in domain.decode(encoded).items()},
    )
