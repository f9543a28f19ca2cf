"""A surrogate of this study that builds on its sources. Shapes: K basis functions."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.gp import (
    BUILT_IN,
    LOG_NOISE,
    Cross,
    GaussianProcess,
    GramDerivatives,
    ModelSpec,
    MomentGradient,
    Normal,
    Prior,
    QueryGradient,
    fit_gp,
)
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array
from hack_plugins.core.transfer.source_model import Basis, SourceModel

_RESIDUAL = BUILT_IN["matern52"]
# The number of Newton steps, which are taken anew for every trial.
TRANSFER_STEPS = 3
# The prior of the regression on the sources' tasks: the slope on their weighted mean, its sd, and
# the sd of each task's own slope, per root of its weight.
SLOPE = 0.7
SHARED_SD = 0.5
SINGLE_SD = 0.7


@dataclass(frozen=True, eq=False)
class _WithRegression:
    """A kernel on the first features, plus the `covariance` (K, K) of slopes on the last K."""

    covariance: Array

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        return _RESIDUAL.prior(layout, incumbent)

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        return []

    def gram(self, params: Array, layout: Layout, features: Array) -> tuple[Array, GramDerivatives]:
        inputs, means = np.hsplit(features, [len(layout.owner)])
        gram, derivatives = _RESIDUAL.gram(params, layout, inputs)
        return gram + means @ self.covariance @ means.T, derivatives

    def cross(self, params: Array, layout: Layout, features: Array) -> Cross:
        inputs, means = np.hsplit(features, [len(layout.owner)])
        residual = _RESIDUAL.cross(params, layout, inputs)
        loads = means @ self.covariance

        def covariance(queries: Array) -> tuple[Array, Array, QueryGradient]:
            at, at_means = np.hsplit(queries, [len(layout.owner)])
            (cross, variance, pull_back) = residual(at)
            spread = at_means @ self.covariance

            def gradient(weights: Array, by_variance: Array) -> Array:
                by_means = weights @ loads + 2 * by_variance[:, None] * spread
                return np.hstack([pull_back(weights, by_variance), by_means])

            return cross + at_means @ loads.T, variance + (spread * at_means).sum(axis=1), gradient

        return covariance


@dataclass(frozen=True, eq=False)
class TransferGP:
    """A Bayesian linear regression on the sources' basis, plus a GP on the residuals.

    So its prior mean and covariance are learnt across the tasks, as in HyperBO (Wang et al., 2021).
    """

    gp: GaussianProcess
    basis: Basis
    slopes: Array

    @classmethod
    def fit(cls, base: GaussianProcess, sources: SourceModel) -> "TransferGP":
        """Fit it to the `base` GP's data, with about its noise and the sources' lengthscales."""
        data = base.data
        mean = sources.weights @ sources.loadings
        values = sources.basis(data.features)[0]
        slopes = SLOPE * mean
        features = np.hstack([data.features, values])
        residuals = data.targets - values @ slopes
        products = (sources.loadings.T * sources.weights) @ sources.loadings
        spec = ModelSpec(
            _WithRegression(SHARED_SD**2 * np.outer(mean, mean) + SINGLE_SD**2 * products),
            lengthscales=Normal(sources.lengthscales, 1.0),
            output_scale=Normal(0.0, 1.5),
            noise=Normal(max(base.params[LOG_NOISE], -9.0), 2.0),
        )
        fit = fit_gp(spec, replace(data, features=features, targets=residuals), TRANSFER_STEPS)
        return cls(fit.gp, sources.basis, slopes)

    @property
    def learnt_noise(self) -> float:
        return self.gp.learnt_noise

    def log_likelihood(self) -> float:
        return self.gp.log_likelihood()

    def mean(self, queries: Array) -> Array:
        means = self.basis(queries)[0]
        return self.gp.mean(np.hstack([queries, means])) + means @ self.slopes

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]:
        means, pull_back = self.basis(queries)
        mean, variance, inner = self.gp.moments(np.hstack([queries, means]))

        def gradient(d_mean: Array, d_variance: Array) -> Array:
            direct, by_means = np.hsplit(inner(d_mean, d_variance), [queries.shape[1]])
            return np.asarray(direct + pull_back(by_means + np.outer(d_mean, self.slopes)))

        return mean + means @ self.slopes, variance, gradient

    def condition_on(
        self, features: Array, targets: Array, noise: float, extra_noise: Array | float = 0.0
    ) -> "TransferGP":
        means = self.basis(features)[0]
        features = np.hstack([features, means])
        residuals = targets - means @ self.slopes
        return replace(self, gp=self.gp.condition_on(features, residuals, noise, extra_noise))
