"""What other tasks say about this study. Shapes: T tasks, K functions, q queries, D features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hack_plugins.core.support import Array, linalg

# From features (q, D) to values (q, K), with the map from slopes (q, K) to the gradient (q, D).
Basis = Callable[[Array], tuple[Array, Callable[[Array], Array]]]


@dataclass(frozen=True, eq=False)
class SourceModel:
    """Tasks, each a weighted sum of the basis functions that predicts the normal scores of ranks.

    An earlier study is one task with one function. A built-in prior has many of both.

    Attributes:
        loadings: (T, K).
        weights: (T,) the tasks', which sum to 1.
        lengthscales: The log inverse squared ones to expect of this study.
        r_squared: The share of a task's own variance that its sum predicts.
        best_points: (·, d) where to start looking.
        boundary_penalty: What its trials pay per numeric parameter at an end of its range.
    """

    basis: Basis
    loadings: Array
    weights: Array
    lengthscales: Array
    r_squared: float
    best_points: Array
    boundary_penalty: float = 0.0

    def tasks(self, features: Array) -> Array:
        """Their predictions (q, T)."""
        return np.asarray(self.basis(features)[0] @ self.loadings.T)

    def reversed(self) -> "SourceModel":
        return replace(self, loadings=-self.loadings)


class FittedSource(NamedTuple):
    """A source's model, and what is believed of it before any result.

    Attributes:
        log_odds: The log odds that it helps.
        unshared: The variance of this study's normal scores that is its own, even if it helps.
        direction_odds: The log odds that its direction is right.
    """

    model: SourceModel
    log_odds: float
    unshared: float
    direction_odds: float = np.inf


def pooled(models: Sequence[SourceModel], weights: Array) -> SourceModel:
    """One model with the tasks of all. The weights sum to 1."""
    if len(models) == 1:
        return models[0]
    ends = np.cumsum([model.loadings.shape[1] for model in models])[:-1]

    def basis(features: Array) -> tuple[Array, Callable[[Array], Array]]:
        values, pulls = zip(*(model.basis(features) for model in models), strict=True)
        return np.hstack(values), lambda slopes: np.sum(
            [pull(own) for pull, own in zip(pulls, np.hsplit(slopes, ends), strict=True)], axis=0
        )

    return SourceModel(
        basis,
        linalg.block_diag(*(model.loadings for model in models)),
        np.concatenate([w * model.weights for w, model in zip(weights, models, strict=True)]),
        weights @ [model.lengthscales for model in models],
        float(weights @ [model.r_squared for model in models]),
        np.vstack([model.best_points for model in models]),
        float(weights @ [model.boundary_penalty for model in models]),
    )
