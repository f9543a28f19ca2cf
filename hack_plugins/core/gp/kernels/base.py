"""What a Gaussian process needs from a kernel.

A kernel has unit scale and no noise: the GP adds both. Its p hyperparameters are one
unconstrained vector. Shapes: n training points, q queries, D features.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array

# (W (n, n) symmetric, a (n,)) -> Σ W ∘ ∂K/∂θᵢ (p,), and ∂K/∂θᵢ · a (n, p)
GramDerivatives = Callable[[Array, Array], tuple[Array, Array]]
# (U (q, n), v (q,)) -> the gradient of Σ U ∘ k(query, features) + Σ v ∘ k(query, query), as (q, D).
# Only its numeric columns are read.
QueryGradient = Callable[[Array, Array], Array]
# queries (q, D) -> k(query, features) (q, n), k(query, query) (q,), and their gradient
Cross = Callable[[Array], tuple[Array, Array, QueryGradient]]


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal priors within bounds, and where a fit starts from nothing."""

    mean: Array
    sd: Array
    low: Array
    high: Array
    start: Array

    @classmethod
    def of(
        cls,
        size: int,
        mean: float | Array,
        sd: float,
        bounds: tuple[float, float],
        start: float | Array | None = None,
    ) -> "Prior":
        table = np.empty((5, size))
        table[0], table[1], table[2], table[3] = mean, sd, *bounds
        table[4] = mean if start is None else start
        return cls(*table)

    def __add__(self, other: "Prior") -> "Prior":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Prior(*map(np.concatenate, pairs))


class Kernel(Protocol):
    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        """The prior of the hyperparameters. `incumbent` (D,) is the best point so far."""

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        """Variants of `start` that the data suggest, which gradient steps alone would not reach."""

    def gram(self, params: Array, layout: Layout, features: Array) -> tuple[Array, GramDerivatives]:
        """The covariance of the points, which the caller must not change, and its derivatives."""

    def cross(self, params: Array, layout: Layout, features: Array) -> Cross:
        """The covariance between any queries and these points."""
