"""An acquisition is a sum of log-scale terms: what a query gains, and the odds that it counts.

Shapes: q queries, D features.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition.utilities import Utility
from hack_plugins.core.experts import Forecaster
from hack_plugins.core.support import Array

# The weights (M,), means (M, q) and variances (M, q) of one metric's experts.
Belief = tuple[Array, Array, Array]
# One belief per metric -> the value (q,), and per metric the derivatives by means and variances.
JointUtility = Callable[[Sequence[Belief]], tuple[Array, list[tuple[Array, Array]]]]
Weighted = tuple[Array, Sequence[Forecaster]]
# features (q, D) -> values (q,). Given an array (q, D), it also adds their gradient to that.
LogTerm = Callable[[Array, Array | None], Array]


@dataclass(frozen=True, eq=False)
class Term:
    """A utility of one or more independent mixtures."""

    mixtures: Sequence[Weighted]
    utility: JointUtility

    @classmethod
    def single(cls, mixture: Weighted, utility: Utility) -> "Term":
        def joint(beliefs: Sequence[Belief]) -> tuple[Array, list[tuple[Array, Array]]]:
            value, d_means, d_variances = utility(*beliefs[0])
            return value, [(d_means, d_variances)]

        return cls([mixture], joint)

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        moments = [[expert.moments(rows) for expert in experts] for _, experts in self.mixtures]
        beliefs = [
            (weights, np.array([m[0] for m in own]), np.array([m[1] for m in own]))
            for (weights, _), own in zip(self.mixtures, moments, strict=True)
        ]
        value, slopes = self.utility(beliefs)
        if gradient is not None:
            for own, (d_means, d_variances) in zip(moments, slopes, strict=True):
                for (*_, pull_back), *slope in zip(own, d_means, d_variances, strict=True):
                    gradient += pull_back(*slope)
        return value


@dataclass(frozen=True, eq=False)
class Acquisition:
    terms: Sequence[LogTerm]

    def __call__(self, rows: Array, gradient: Array | None = None) -> Array:
        """The values (q,) at features (q, D). Their gradient is added to `gradient` if given."""
        value = np.zeros(len(rows))
        for term in self.terms:
            value += term(rows, gradient)
        value[np.isnan(value)] = -np.inf
        return value
