"""Integrated variance reduction (Cohn, 1996). Shapes: q queries, r reference points.

The largest variance lies at the edges of the box, where a value tells least about anywhere else.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.experts import decompose
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.support import Array


class VarianceReduction:
    """The log of the fall in the mixture's variance, summed over the `reference` features (r, D).

    The mixture is taken for one Gaussian process, whose covariance is that within the experts
    plus that between their means. It has no gradient.
    """

    def __init__(
        self, weights: Array, experts: Sequence[GaussianProcess], reference: Array
    ) -> None:
        self.weights = weights
        self.experts = experts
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
        removed = np.square(covariance).sum(axis=1)
        return np.asarray(np.log(removed / (within + between + self._noise)))
