"""Integrated variance reduction (Cohn, 1996). Shapes: q queries, r reference points.

The largest variance lies at the edges of the box, where a value tells least about anywhere else.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.ensemble import decompose
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.support import Array, cdist

# Local errors are judged by about this many observations, and by so many of the mean error.
N_NEIGHBOURS = 4
PRIOR_COUNT = 1.0


class VarianceReduction:
    """The log of the fall in the mixture's variance, summed over the `reference` features (r, D).

    The mixture is taken for one Gaussian process, whose covariance is that within the experts
    plus that between their means. Each reference point counts by its `importance`. It has no
    gradient.
    """

    def __init__(
        self,
        weights: Array,
        experts: Sequence[GaussianProcess],
        reference: Array,
        importance: Array | float = 1.0,
    ) -> None:
        self.weights = weights
        self.experts = experts
        self._importance = importance
        self._covariances = [gp.covariance_with(reference) for gp in experts]
        means = np.array([gp.mean(reference) for gp in experts])
        self._offsets = means - weights @ means
        self._noise = weights @ [gp.typical_noise for gp in experts]

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        means, variances = np.stack([gp.moments(features)[:2] for gp in self.experts], axis=1)
        mean, within, between = decompose(self.weights, means, variances)
        covariance = (self.weights * (means - mean).T) @ self._offsets
        for weight, covariance_of in zip(self.weights, self._covariances, strict=True):
            covariance += weight * covariance_of(features)
        removed = (self._importance * np.square(covariance)).sum(axis=1)
        return np.asarray(np.log(removed / (within + between + self._noise)))


def local_errors(gp: GaussianProcess, reference: Array) -> Array:
    """(r,) its squared, standardised leave-one-out errors nearby, relative to their mean."""
    means, variances = gp.leave_one_out()
    errors = np.square(gp.data.targets - means) / variances
    squares = cdist(reference, gp.data.features, "sqeuclidean")
    k = min(N_NEIGHBOURS, len(errors) - 1)
    near = np.exp(-squares / (np.partition(squares, k, axis=1)[:, [k]] + 1e-12))
    errors /= errors.mean() + 1e-12
    return np.asarray((near @ errors + PRIOR_COUNT) / (near.sum(axis=1) + PRIOR_COUNT))
