"""Cross-validate one candidate, a few folds at a time."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.model_selection._validation import _fit_and_score, _score
from sklearn.utils import _safe_indexing
from sklearn.utils.parallel import delayed
from sklearn.utils.validation import _check_method_params

from hack_plugins.sklearn.boosters import Booster, Validation
from hack_plugins.sklearn.models import FinalModel, library_of
from hack_plugins.sklearn.rounds import MAX_ROUNDS, best_rounds, free_booster, watch, with_rounds
from hack_plugins.sklearn.space import configured

# What scikit-learn's `_fit_and_score` returns for one fold.
Fold = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Task:
    """What all candidates are evaluated on. `options` are arguments of `_fit_and_score`.

    Attributes:
        metric: Of several, the one that guides the search. By default that is the first.
        seed: For the fits of scikit-learn's estimators that have none.
    """

    estimator: Any
    X: Any
    y: Any
    splits: Sequence[tuple[Any, Any]]
    options: Mapping[str, Any]
    metric: object
    seed: int | None

    def rows(self, indices: Any) -> tuple[Any, Any]:
        y = None if self.y is None else _safe_indexing(self.y, indices)
        return _safe_indexing(self.X, indices), y

    def first_training_rows(self) -> tuple[Any, Any]:
        return self.rows(self.splits[0][0])

    def scores(self, fitted: Any, indices: Any) -> Any:
        params = _check_method_params(self.X, self.options["score_params"], indices)
        scorer, error_score = self.options["scorer"], self.options["error_score"]
        return _score(fitted, *self.rows(indices), scorer, params, error_score)

    def main_score(self, scores: Any) -> float:
        if isinstance(scores, dict):
            scores = scores.get(self.metric, next(iter(scores.values())))
        return float(scores)


def _run_fold(
    task: Task, estimator: Any, k: int, booster: Booster | None, seconds: float | None, keeps: bool
) -> Fold:
    """Fit and score one fold. A booster gives its curve instead, and is scored later.

    It stops early if it is given `seconds`, which may be infinite.
    """
    train, test = task.splits[k]
    options = {**task.options, "return_estimator": keeps}
    if booster is not None:
        final = FinalModel(estimator)
        given = _check_method_params(task.X, options["fit_params"], test)
        weights = given.get(f"{final.prefix}sample_weight", given.get("sample_weight"))
        weights = None if weights is None else np.asarray(weights, dtype=float)
        growth = max(len(rows) for rows, _ in task.splits) / len(train)
        valid = Validation(*task.rows(test), weights, seconds, growth)
        watch(final, booster, valid)
        options |= {"scorer": lambda *_, **__: math.nan, "return_estimator": True}
    fold: Fold = _fit_and_score(
        estimator, task.X, task.y, train=train, test=test, parameters=None, **options
    )
    if fold["fit_error"]:
        fold.pop("estimator", None)
    elif booster is not None:
        fold["curve"] = valid.curve
    return fold


class Candidate:
    """One setting's folds so far. A booster's first folds may take up to `seconds`.

    Attributes:
        derived: The parameters that cross-validation has settled, such as the number of rounds.
        keeps_models: Whether each fold holds its fitted "estimator".
    """

    def __init__(
        self,
        task: Task,
        params: Mapping[str, Any],
        n_at_once: int,
        seconds: float,
        keeps_models: bool,
    ) -> None:
        self._task = task
        self._n_at_once = n_at_once
        self._seconds = seconds
        self.keeps_models = keeps_models
        self._estimator = _seeded(configured(task.estimator, params), task.seed)
        self._final = FinalModel(self._estimator)
        self._booster = free_booster(self._final, params, task.options["fit_params"])
        self._limit = {} if self._booster is None else {self._booster.rounds: MAX_ROUNDS}
        self.derived: dict[str, Any] = {}
        self.folds: list[Fold] = []

    @property
    def has_failed(self) -> bool:
        return any(fold["fit_error"] for fold in self.folds)

    @property
    def scores(self) -> list[float]:
        return [self._task.main_score(fold["test_scores"]) for fold in self.folds]

    def next_calls(self) -> list[Any]:
        """The fits of the next folds."""
        task = self._task
        params = self.derived | {self._final.prefix + k: n for k, n in self._limit.items()}
        seconds = None if self.derived else self._seconds
        return [
            delayed(_run_fold)(
                task,
                configured(self._estimator, params),
                k,
                self._booster,
                seconds,
                self.keeps_models,
            )
            for k in range(len(self.folds), len(task.splits))[: self._n_at_once]
        ]

    def batches(
        self, first: list[Fold], run: Callable[[list[Any]], list[Fold]]
    ) -> Iterator[list[float]]:
        """The new scores after each batch of folds. A candidate with a failed fit runs them all."""
        self._add(first)
        n_given = 0
        while n_given < (n_folds := len(self._task.splits)):
            while len(self.folds) == n_given or (self.has_failed and len(self.folds) < n_folds):
                self._add(run(self.next_calls()))
            yield self.scores[n_given:]
            n_given = len(self.folds)

    def _add(self, folds: list[Fold]) -> None:
        """Take in folds. A booster's are scored with the rounds that are best so far.

        Once all are there, the earlier ones are scored again with the final number.
        """
        self.folds += folds
        fitted = [fold for fold in self.folds if "curve" in fold]
        if self._booster is None or not fitted:
            return
        curves = [fold["curve"] for fold in fitted]
        n_rounds = best_rounds(curves)
        self._limit = {self._booster.rounds: min(map(len, curves))}
        settled = self._booster.pinned(FinalModel(fitted[0]["estimator"]).model)
        given = self._final.changed_params()
        settled = {k: value for k, value in settled.items() if not self._final.is_among(k, given)}
        settled[self._booster.rounds] = n_rounds
        self.derived = {self._final.prefix + name: value for name, value in settled.items()}
        is_complete = len(self.folds) == len(self._task.splits)
        for fold, split in zip(self.folds, self._task.splits, strict=False):
            is_outdated = is_complete and fold.get("n_rounds") != n_rounds
            if "curve" in fold and ("n_rounds" not in fold or is_outdated):
                self._score_booster(fold, split, n_rounds)

    def _score_booster(self, fold: Fold, split: tuple[Any, Any], n_rounds: int) -> None:
        assert self._booster is not None
        start = time.perf_counter()
        fold["n_rounds"] = n_rounds
        fold["scored"] = with_rounds(fold["estimator"], self._booster, n_rounds)
        fold["test_scores"] = self._task.scores(fold["scored"], split[1])
        fold["score_time"] = time.perf_counter() - start
        if "train_scores" in fold:
            fold["train_scores"] = self._task.scores(fold["scored"], split[0])

    def models(self) -> list[Any]:
        """The fitted estimator of each fold, as it was scored."""
        return [fold.get("scored", fold["estimator"]) for fold in self.folds]

    def record(self) -> dict[str, Any]:
        """Its results, as JSON can hold them."""
        keys = ("fit_time", "score_time", "test_scores", "train_scores", "fit_error")
        folds = [{k: fold[k] for k in keys if k in fold} for fold in self.folds]
        return {"derived": self.derived, "folds": folds}


def _seeded(estimator: Any, seed: int | None) -> Any:
    """Give scikit-learn's unseeded parts the seed. Other libraries' boosters have their own."""
    parts = [estimator, *estimator.get_params().values()] if seed is not None else []
    for part in parts:
        if library_of(type(part)) == "sklearn" and getattr(part, "random_state", 0) is None:
            part.random_state = seed
    return estimator
