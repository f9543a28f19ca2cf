"""Choose a booster's number of rounds from the folds' validation curves.

The first fold stops early, and the others train for as many rounds as it did. The chosen number
minimises the mean curve, and every fold is scored with that many rounds.
"""

import copy
import inspect
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing

from hack_plugins.sklearn.boosters import BOOSTERS, Booster, Validation
from hack_plugins.sklearn.models import FinalModel

MAX_ROUNDS = 1000
# Any other argument of `fit` may end training, or need a counterpart for the validation rows.
_SAFE_ARGUMENTS = {
    "sample_weight",
    "categorical_feature",
    "cat_features",
    "feature_name",
    "verbose",
}


def free_booster(
    final: FinalModel, in_space: Collection[str], fit_params: Collection[str]
) -> Booster | None:
    """The model's library, if it is a booster whose rounds the user has left open."""
    name = final.base.__name__.removesuffix("Classifier").removesuffix("Regressor")
    if final.kind is None or (booster := BOOSTERS.get(name)) is None:
        return None
    changed = final.changed_params()
    is_decided = final.is_among(booster.rounds, [*changed, *final.own_names(in_space)])
    is_decided |= any(changed.get(name) for name in booster.controls)
    can_truncate = all(changed[k] in values for k, values in booster.needs.items() if k in changed)
    has_own_loss = not all(
        isinstance(changed.get(k, ""), str) for k in ("objective", "loss_function")
    )
    takes_arguments = type(final.model).fit is final.base.fit or any(
        one.kind is one.VAR_KEYWORD
        for one in inspect.signature(final.model.fit).parameters.values()
    )
    has_safe_arguments = {name.rpartition("__")[2] for name in fit_params} <= _SAFE_ARGUMENTS
    is_possible = can_truncate and takes_arguments and has_safe_arguments and not has_own_loss
    return booster if is_possible and not is_decided else None


def watch(final: FinalModel, booster: Booster, valid: Validation) -> None:
    """Make the estimator's next fit also fill in the validation curve.

    It shadows the model's `fit` for one call. A pipeline thus routes its arguments as usual, and
    has fitted its transformers, on the training rows alone, by the time they are needed here.
    """
    model = final.model

    def fit(X: Any, y: Any, **params: Any) -> Any:
        del model.fit
        valid.X = _transformed(final.estimator, valid.X)
        if is_classifier(model) and np.size(y) == len(y):
            _match_classes(
                valid, np.ravel(y), {} if booster.weights_classes else model.get_params()
            )
        booster.fit(model, partial(model.fit, X, y, **params), valid)
        return model

    model.fit = fit


def _transformed(estimator: Any, X: Any) -> Any:
    """A step without `transform`, such as a resampler, acts on the training rows alone."""
    while isinstance(estimator, Pipeline):
        *transformers, estimator = (step for _, step in estimator.steps)
        for step in transformers:
            X = step.transform(X) if hasattr(step, "transform") else X
    return X


def _match_classes(valid: Validation, y: Any, params: Mapping[str, Any]) -> None:
    """Keep the validation rows of the classes in `y`, and weight them as training does.

    An unweighted loss would rise from the first rounds of a model that favours a rare class.
    """
    classes, counts = np.unique(y, return_counts=True)
    labels = np.ravel(valid.y)
    kept = np.flatnonzero(np.isin(labels, classes))
    if len(kept) < len(labels):
        valid.X = _safe_indexing(valid.X, kept)
    valid.y = labels[kept]
    valid.classes = classes
    given = params.get("class_weight") or {}
    if given == "balanced" or params.get("is_unbalance"):
        by_class = counts.mean() / counts
    else:
        by_class = np.array([given.get(label, 1.0) for label in classes.tolist()], dtype=float)
    if len(classes) == 2:
        by_class[1] *= params.get("scale_pos_weight") or 1.0
    by_row = 1.0 if valid.weights is None else valid.weights[kept]
    valid.weights = by_row * by_class[classes.searchsorted(valid.y)]


def best_rounds(curves: Collection[list[float]]) -> int:
    horizon = min(map(len, curves))
    mean = np.mean([curve[:horizon] for curve in curves], axis=0)
    return int(np.nan_to_num(mean, nan=np.inf).argmin()) + 1


def with_rounds(estimator: Any, booster: Booster, n_rounds: int) -> Any:
    """The fitted estimator, with its booster's first rounds alone."""
    if not isinstance(estimator, Pipeline):
        return booster.truncated(estimator, n_rounds)
    name, last = estimator.steps[-1]
    shorter = copy.copy(estimator)
    shorter.steps = [*estimator.steps[:-1], (name, with_rounds(last, booster, n_rounds))]
    return shorter
