"""scikit-learn's `cross_val_score`, with a chance to prune after every fold."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from optuna import Study, TrialPruned
from optuna.study import StudyDirection
from optuna.trial import BaseTrial, FrozenTrial, Trial, TrialState

from hack_plugins.core.curves import FOLDS
from hack_plugins.core.support import Array, doubled_ranks, kind_of, require
from hack_plugins.optuna import host, reports, state


def cross_val_score(
    trial: BaseTrial,
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    scoring: Any = None,
    cv: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    params: Mapping[str, Any] | None = None,
    pre_dispatch: int | str = "2*n_jobs",
    error_score: float | str = np.nan,
) -> Array:
    """scikit-learn's `cross_val_score`, which raises `TrialPruned` where the pruner stops it.

    After `trial`, it takes the same arguments and returns the same array. The objective may return
    the scores' mean or its negative: each score is reported with the sign that suits the study's
    direction. With `n_jobs`, that many folds run at once, and a trial can stop between such rounds.
    A multi-objective study, a `FixedTrial` and a `FrozenTrial` get all the scores without pruning.

    Example:
        >>> import optuna
        >>> from sklearn.datasets import load_iris
        >>> from sklearn.svm import SVC
        >>> from hack_plugins import HackPruner
        >>> X, y = load_iris(return_X_y=True)
        >>> def objective(trial):
        ...     model = SVC(C=trial.suggest_float("C", 1e-3, 1e3, log=True))
        ...     return cross_val_score(trial, model, X, y, cv=5).mean()
        >>> study = optuna.create_study(direction="maximize", pruner=HackPruner())
        >>> study.optimize(objective, n_trials=15)
        >>> study.best_value > 0.9
        True
    """
    if not isinstance(trial, BaseTrial):
        raise TypeError(
            f"The first argument must be the Optuna trial, got {kind_of(trial)}. Call "
            "cross_val_score(trial, estimator, X, y)."
        )
    require("sklearn", "sklearn")
    from hack_plugins.optuna.folds import FoldRunner, higher_is_better

    options = {"groups": groups, "scoring": scoring, "n_jobs": n_jobs, "verbose": verbose}
    options |= {"params": params, "pre_dispatch": pre_dispatch, "error_score": error_score}
    folds = FoldRunner(estimator, X, y, cv, options)
    if not isinstance(trial, Trial) or len(trial.study.directions) > 1:
        return folds.all_at_once()

    calls = _earlier_calls(host.frozen(trial))
    sign = _reporting_sign(trial.study, higher_is_better(scoring), len(calls))
    first_step = sum(n_folds for n_folds, _ in calls)
    if not host.is_retry(host.frozen(trial)):  # A retry may have inherited its first reports.
        first_step = max(first_step, reports.count(host.frozen(trial)))

    def should_stop() -> bool:
        return bool(sign) and trial.should_prune()

    scores = race(trial, folds.rounds(), lambda: folds.n_folds, should_stop, sign, first_step)
    folds.warn_of_failed_fits()
    if len(scores) < folds.n_folds:
        raise TrialPruned(f"It was stopped after {len(scores)} of {folds.n_folds} folds.")
    mean = float(np.mean(scores))
    calls.append([len(scores), mean if np.isfinite(mean) else None])
    host.set_own_system_attr(trial, _calls_key(host.frozen(trial)), calls)
    return np.array(scores)


def race(
    trial: Trial,
    batches: Iterable[list[float]],
    n_folds: Callable[[], int],
    should_stop: Callable[[], bool],
    sign: int = 1,
    first_step: int = 0,
) -> list[float]:
    """Report each batch of folds' scores, times `sign`, and return those seen before a stop.

    A sign of 0 reports nothing. `n_folds` is first asked after a batch.
    """
    trial.set_user_attr(state.STEPS_ATTR, FOLDS)
    scores: list[float] = []
    for batch in batches:
        for step, score in enumerate(batch if sign else (), first_step + len(scores)):
            trial.report(sign * score, step)
        scores += batch
        if len(scores) < n_folds() and should_stop():
            break
    return scores


def _calls_key(trial: FrozenTrial) -> str:
    """A retry starts with a copy of the failed trial's attributes."""
    return f"hack:folds:{host.n_earlier_attempts(trial)}"


def _earlier_calls(trial: FrozenTrial) -> list[Any]:
    """The number of folds and the mean score of each of this trial's calls that has ended."""
    return list(trial.system_attrs.get(_calls_key(trial), ()))


def _reporting_sign(study: Study, is_higher_better: bool | None, call: int) -> int:
    """The factor that makes a score run as the objective does, or 0 while that is unknown.

    Where the scorer does not tell, the complete trials show how the objective follows the mean
    score of this call. A wrong guess would make any pruner stop the best trials.
    """
    if is_higher_better is not None:
        return 1 if is_higher_better == (study.direction == StudyDirection.MAXIMIZE) else -1
    pairs = [
        (calls[call][1], trial.value)
        for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if len(calls := _earlier_calls(trial)) > call
    ]
    table = np.array(pairs, dtype=float).reshape(-1, 2)
    means, values = table[np.isfinite(table).all(axis=1)].T
    for sign in (1, -1):
        if means.any() and np.allclose(sign * means, values, rtol=1e-6, atol=0):
            return sign
    if len(np.unique(means)) < 2:
        return 0
    mean_ranks, value_ranks = doubled_ranks(means), doubled_ranks(values)
    return int(np.sign((mean_ranks - mean_ranks.mean()) @ value_ranks))
