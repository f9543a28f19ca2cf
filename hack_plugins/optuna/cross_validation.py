"""scikit-learn's `cross_val_score`, with a chance to prune after every fold."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import TrialPruned
from optuna.study import StudyDirection
from optuna.trial import BaseTrial, Trial

from hack_plugins.core.history import FOLDS
from hack_plugins.core.support import Array, require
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
            f"The first argument must be the Optuna trial, got {trial!r:.60}. Call "
            "cross_val_score(trial, estimator, X, y)."
        )
    require("integration", "sklearn")
    from joblib import effective_n_jobs
    from sklearn import model_selection

    options = {"scoring": scoring, "n_jobs": n_jobs, "verbose": verbose}
    options |= {"pre_dispatch": pre_dispatch, "error_score": error_score}
    if not isinstance(trial, Trial) or len(trial.study.directions) > 1:
        whole = model_selection.cross_val_score(
            estimator, X, y, groups=groups, cv=cv, params=params, **options
        )
        return np.asarray(whole)

    splits, params = _splits(estimator, X, y, groups, cv, params)
    # scikit-learn's scores are all better when higher.
    sign = 1 if trial.study.direction == StudyDirection.MAXIMIZE else -1
    first_step = reports.count(host.frozen(trial))
    width = effective_n_jobs(n_jobs)
    trial.set_user_attr(state.STEPS_ATTR, FOLDS)
    scores: list[float] = []
    errors: list[ValueError] = []
    for start in range(0, len(splits), width):
        some = splits[start : start + width]
        try:
            found = model_selection.cross_val_score(
                estimator, X, y, cv=some, params=params, **options
            ).tolist()
        except ValueError as error:
            # scikit-learn raises this if all the fits of a call failed, and others may yet work.
            if error_score == "raise" or "fits failed" not in str(error):
                raise
            errors.append(error)
            found = [float(error_score)] * len(some)
        for score in found:
            trial.report(sign * score, first_step + len(scores))
            scores.append(score)
        if len(scores) < len(splits) and trial.should_prune():
            _warn_of_failed_fits(errors)
            raise TrialPruned(f"It was stopped after {len(scores)} of {len(splits)} folds.")
    if len(errors) * width >= len(splits) > 0:
        raise errors[0]
    _warn_of_failed_fits(errors)
    return np.array(scores)


def _splits(
    estimator: Any, X: Any, y: Any, groups: Any, cv: Any, params: Mapping[str, Any] | None
) -> tuple[list[Any], Mapping[str, Any] | None]:
    """Each fold's training and test rows, and the `params` that are not for the splitter alone."""
    from sklearn import base, get_config, model_selection
    from sklearn.utils.metadata_routing import get_routing_for_object

    splitter = model_selection.check_cv(cv, y, classifier=base.is_classifier(estimator))
    if not get_config()["enable_metadata_routing"]:
        return list(splitter.split(X, y, groups)), params
    if groups is not None:
        raise ValueError('With metadata routing, pass groups as params={"groups": groups}.')
    given = dict(params or {})
    for_splitter = get_routing_for_object(splitter).consumes("split", given)
    for_estimator = get_routing_for_object(estimator).consumes("fit", given)
    splits = list(splitter.split(X, y, **{name: given[name] for name in for_splitter}))
    return splits, {k: v for k, v in given.items() if k in for_estimator or k not in for_splitter}


def _warn_of_failed_fits(errors: list[ValueError]) -> None:
    from sklearn.exceptions import FitFailedWarning

    if errors:
        message = f"Some fits failed, and their scores are set to error_score.{errors[0]}"
        warnings.warn(message, FitFailedWarning, stacklevel=3)
