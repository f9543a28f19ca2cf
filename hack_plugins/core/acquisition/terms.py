"""An acquisition is a sum of log-scale terms: what a query gains, and the odds that it counts.

Shapes: q queries, D features.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition.utilities import Utility
from hack_plugins.core.gp import Surrogate
from hack_plugins.core.support import Array

# The weights (M,), means (M, q) and variances (M, q) of one metric's experts.
Moments = tuple[Array, Array, Array]
# Each metric's moments -> the value (q,), and per metric the derivatives by means and variances.
JointUtility = Callable[[Sequence[Moments]], tuple[Array, list[tuple[Array, Array]]]]
WeightedSurrogates = tuple[Array, Sequence[Surrogate]]
# features (q, D) -> values (q,). Given an array (q, D), it also adds their gradient to that.
LogTerm = Callable[[Array, Array | None], Array]


@dataclass(frozen=True, eq=False)
class Term:
    """A utility of one or more independent mixtures."""

    mixtures: Sequence[WeightedSurrogates]
    utility: JointUtility

    @classmethod
    def single(cls, mixture: WeightedSurrogates, utility: Utility) -> "Term":
        def joint(stacked: Sequence[Moments]) -> tuple[Array, list[tuple[Array, Array]]]:
            value, d_means, d_variances = utility(*stacked[0])
            return value, [(d_means, d_variances)]

        return cls([mixture], joint)

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        moments = [[expert.moments(features) for expert in experts] for _, experts in self.mixtures]
        stacked = [
            (weights, np.array([m[0] for m in per_expert]), np.array([m[1] for m in per_expert]))
            for (weights, _), per_expert in zip(self.mixtures, moments, strict=True)
        ]
        value, slopes = self.utility(stacked)
        if gradient is not None:
            for per_expert, (d_means, d_variances) in zip(moments, slopes, strict=True):
                for (*_, pull_back), *slope in zip(per_expert, d_means, d_variances, strict=True):
                    gradient += pull_back(*slope)
        return value


@dataclass(frozen=True, eq=False)
class Acquisition:
    terms: Sequence[LogTerm]

    def __call__(self, features: Array, gradient: Array | None = None) -> Array:
        """The values (q,) at features (q, D). Their gradient is added to `gradient` if given."""
        value = np.zeros(len(features))
        for term in self.terms:
            value += term(features, gradient)
        value[np.isnan(value)] = -np.inf
        return value
