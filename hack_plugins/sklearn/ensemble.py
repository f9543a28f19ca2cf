"""A weighted average of candidates, by greedy selection (Caruana et al., 2004).

Each step adds one vote, for the candidate with which the average of the out-of-fold predictions
scores best. The ensemble is that of the best step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone, is_classifier
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.frozen import FrozenEstimator

from hack_plugins.core.support import Array
from hack_plugins.sklearn.candidate import Task

# The number of each branch's best candidates whose predictions are kept, and of greedy steps.
N_KEPT = 5
N_VOTES = 12


@dataclass(frozen=True, eq=False)
class _Member:
    score: float
    params: Mapping[str, Any]
    predictions: Array


class _Values(RegressorMixin, BaseEstimator):
    """Stands in for an estimator, so that a scorer can judge predictions that exist already."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def predict(self, X: Any) -> Array:
        return self.values


class _Probabilities(ClassifierMixin, BaseEstimator):
    def __init__(self, values: Array, classes_: Any) -> None:
        self.values = values
        self.classes_ = classes_

    def predict_proba(self, X: Any) -> Array:
        return self.values

    def predict(self, X: Any) -> Any:
        return self.classes_[self.values.argmax(axis=1)]


class Library:
    """The out-of-fold predictions of the best candidates, in the order of the folds' test rows."""

    def __init__(self, task: Task, estimators: Sequence[Any]) -> None:
        if task.y is None or np.size(task.y) != len(task.y):
            raise ValueError("ensemble_size needs a classifier or a regressor of one target.")
        if is_classifier(task.estimator) and not all(
            hasattr(e, "predict_proba") for e in estimators
        ):
            raise ValueError(
                "ensemble_size averages probabilities, so each model needs predict_proba."
            )
        self._task = task
        self._classes = np.unique(task.y) if is_classifier(task.estimator) else None
        self._rows = np.concatenate([test for _, test in task.splits])
        self._members: dict[str, list[_Member]] = {}

    def knows(self, branch: str) -> bool:
        """Whether a candidate of this branch has finished."""
        return branch in self._members

    def offer(
        self, branch: str, score: float, params: Mapping[str, Any], models: Sequence[Any]
    ) -> None:
        """Take a finished candidate with its folds' models, if it is among its branch's best."""
        members = self._members.setdefault(branch, [])
        can_vote = self._classes is None or hasattr(models[0], "predict_proba")
        if can_vote and (len(members) < N_KEPT or score > members[-1].score):
            pairs = zip(models, self._task.splits, strict=True)
            predictions = np.concatenate([self._predict(model, test) for model, (_, test) in pairs])
            members.append(_Member(score, params, predictions))
            members.sort(key=lambda member: -member.score)
            del members[N_KEPT:]

    def _predict(self, model: Any, rows: Any) -> Array:
        X, _ = self._task.rows(rows)
        if self._classes is None:
            return np.ravel(model.predict(X))
        probabilities = np.zeros((len(rows), len(self._classes)))
        probabilities[:, self._classes.searchsorted(model.classes_)] = model.predict_proba(X)
        return np.asarray(probabilities / probabilities.sum(axis=1, keepdims=True))

    def _score(self, predictions: Array) -> float:
        model = (
            _Values(predictions)
            if self._classes is None
            else _Probabilities(predictions, self._classes)
        )
        return self._task.main_score(self._task.scores(model, self._rows))

    def select(self, size: int) -> tuple[list[Mapping[str, Any]], list[float], Array]:
        """The members' parameters and weights, and the average's prediction for each row."""
        members = [member for own in self._members.values() for member in own]
        if not members:
            raise ValueError("ensemble_size needs finished candidates that have predict_proba.")
        votes: list[_Member] = []
        scores = []
        for _ in range(N_VOTES):
            total = sum(member.predictions for member in votes)
            allowed = members if len(set(votes)) < size else list(dict.fromkeys(votes))
            tried = [self._score((total + one.predictions) / (len(votes) + 1)) for one in allowed]
            votes.append(allowed[int(np.nanargmax(tried))])
            scores.append(np.nanmax(tried))
        votes = votes[: int(np.argmax(scores)) + 1]
        chosen = list(dict.fromkeys(votes))
        average = np.mean([member.predictions for member in votes], axis=0)
        weights = [votes.count(member) / len(votes) for member in chosen]
        return [member.params for member in chosen], weights, self._by_row(average)

    def _by_row(self, predictions: Array) -> Array:
        """The mean over the folds that test a row, and NaN if none does."""
        sums = np.zeros((len(self._task.y), *predictions.shape[1:]))
        np.add.at(sums, self._rows, predictions)
        counts = np.bincount(self._rows, minlength=len(sums))
        return np.asarray((sums.T / np.where(counts, counts, np.nan)).T)


def averaged(fitted: Sequence[Any], weights: Sequence[float], X: Any, y: Any) -> Any:
    """A fitted voting estimator of these members, which took their own arguments of `fit`."""
    names = [f"member_{k}" for k in range(len(fitted))]
    frozen = list(zip(names, map(FrozenEstimator, fitted), strict=True))
    if is_classifier(fitted[0]):
        voting = VotingClassifier(frozen, voting="soft", weights=weights).fit(X, y)
    else:
        voting = VotingRegressor(frozen, weights=weights).fit(X, y)
    voting.estimators = list(zip(names, map(clone, fitted), strict=True))
    voting.estimators_ = list(fitted)
    voting.named_estimators_.update(zip(names, fitted, strict=True))
    return voting
