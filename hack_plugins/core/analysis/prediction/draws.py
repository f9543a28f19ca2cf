"""One draw of the hyperparameters, and what it predicts. Shapes: q queries.

Under its warp, a result at the setting x is

    f(x) + r(x) + e,

where f is a GP, r is roughness that is the setting's own and the same in every run, and e is noise.
The true value is what f + r gives on average. Only replicates or known noise tell r from e.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hack_plugins.core.analysis.prediction.warps import AnyWarp
from hack_plugins.core.gp import LOG_NOISE, NOISE_FLOOR, Data, GaussianProcess, Kernel
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, Indices, lazy

# Gauss-Hermite quadrature of three nodes.
_NODES = np.array([-(3**0.5), 0.0, 3**0.5])
_NODE_WEIGHTS = np.array([1, 4, 1]) / 6


class Pooled(NamedTuple):
    """A row per setting: its weighted mean target, and that mean's noise variance.

    `log_likelihood` is that of the replicates' deviations from their means.
    """

    targets: Array
    noise: Array
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class WarpedResults:
    """Observations under one warp."""

    observed: Observations
    warp: AnyWarp

    @lazy
    def data(self) -> Data:
        return Data.of(self.observed, self.warp)

    @lazy
    def log_jacobian(self) -> float:
        return float(self.warp.log_slope(self.observed.values).sum())

    @lazy
    def features(self) -> Array:
        """A row per setting."""
        return self.data.features[self.observed.replicates.firsts]

    def row_noise(self, learnt: float) -> Array:
        known = self.data.noise
        return np.maximum(np.where(np.isnan(known), learnt, known), NOISE_FLOOR)

    def pooled(self, learnt: float) -> Pooled:
        """The results pooled by setting, with the `learnt` variance where noise is unknown."""
        targets = self.data.targets
        noise = self.row_noise(learnt) + self.data.extra_noise
        if len(self.features) == len(targets):
            return Pooled(targets, noise, 0.0)
        labels = self.observed.replicates.labels
        pooled_noise = 1 / np.bincount(labels, 1 / noise)
        means = pooled_noise * np.bincount(labels, targets / noise)
        misfit = np.sum((targets - means[labels]) ** 2 / noise)
        log_determinant = np.log(noise).sum() - np.log(pooled_noise).sum()
        return Pooled(means, pooled_noise, -0.5 * float(misfit + log_determinant))


@dataclass(frozen=True, eq=False)
class Draw:
    """One posterior draw: the `params` of a GP whose noise is e, and the variance of r.

    `reuse` is a GP whose covariances may still hold.
    """

    kernel: Kernel
    params: Array
    roughness: float
    results: WarpedResults
    reuse: GaussianProcess | None = None

    @property
    def warp(self) -> AnyWarp:
        return self.results.warp

    @property
    def learnt_noise(self) -> float:
        """The variance of e, where it is not known."""
        return float(np.exp(self.params[LOG_NOISE]))

    @lazy
    def noise(self) -> float:
        """The variance of e to expect in a new result."""
        return float(np.median(self.results.row_noise(self.learnt_noise)))

    @lazy
    def _pooled(self) -> Pooled:
        return self.results.pooled(self.learnt_noise)

    @lazy
    def gp(self) -> GaussianProcess:
        """The posterior of f. Raises `LinAlgError` if its covariance cannot be factorised."""
        pooled = self._pooled
        results = self.results
        noise = pooled.noise + self.roughness
        data = Data(results.data.layout, results.features, pooled.targets, noise)
        return GaussianProcess(self.kernel, self.params, data, reuse=self.reuse)

    def log_likelihood(self) -> float:
        """The log likelihood in the metric's units, with the constant mean integrated out."""
        of_means = self.gp.log_likelihood() + 0.5 * np.log(self.gp.constant_variance)
        return float(of_means + self._pooled.log_likelihood + self.results.log_jacobian)

    def on(self, results: WarpedResults) -> "Draw":
        return replace(self, results=results, reuse=None)

    def target_moments(self, features: Array, settings: Indices) -> tuple[Array, Array]:
        """The mean and variance (q,) of f + r. `settings` index the tried ones, and are else −1.

        At a setting whose mean target z has the noise v, let k = var r / (var r + v). Then the mean
        is that of (1 − k) f + k z, and the variance is (1 − k)² var f + (1 − k) var r.
        """
        mean, variance = self.gp.moments_with_unknown_constant(features)
        own_noise = self._pooled.noise[settings]
        k = np.where(settings >= 0, self.roughness / (self.roughness + own_noise), 0.0)
        mean = (1 - k) * mean + k * self._pooled.targets[settings]
        return mean, (1 - k) ** 2 * variance + (1 - k) * self.roughness

    def true_values(self, targets: Array) -> Array:
        """The mean result, in the metric's units, where f + r is at these targets."""
        return self.warp.invert(targets[..., None] + self.noise**0.5 * _NODES) @ _NODE_WEIGHTS

    def scatter_at(self, target: float) -> float:
        """The standard deviation of r + e in the metric's units, where f is at this target."""
        ends = self.warp.invert(target + (self.noise + self.roughness) ** 0.5 * np.array([-1, 1]))
        return float(abs(ends[1] / 2 - ends[0] / 2))
