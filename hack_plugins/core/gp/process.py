"""One Gaussian process with a constant mean, conditioned on data.

Its hyperparameters are the kernel's, then the log output scale, then the log noise variance.
Shapes: n training points, q queries, D features, p hyperparameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.gp.kernels.base import Cross, GramDerivatives, Kernel
from hack_plugins.core.gp.warp import SmoothTransform
from hack_plugins.core.history import Observations
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array, blas, lapack, lazy

# The parts of a vector of hyperparameters. Their order is part of the stored format.
KERNEL = slice(-2)
LOG_SCALE = -2
LOG_NOISE = -1
# In standardised units. Low enough to resolve an optimum finely, and high enough to factorise.
NOISE_FLOOR = 1e-8
# Keeps z-scores finite where rounding makes a posterior variance zero or negative.
VARIANCE_FLOOR = 1e-14
# Shares of the prior variance that are added to the diagonal until it factorises.
JITTERS = (0.0, 1e-12, 1e-9, 1e-6)
# From this size, skipping a triangle's zeros repays the slower BLAS call.
MIN_TRIANGULAR_ROWS = 200
# The most rows of a kernel matrix that is kept for reuse. No fit has more, and it saves memory.
MAX_KEPT_ROWS = 300

# (∂/∂mean (q,), ∂/∂variance (q,)) -> ∂/∂queries (q, D)
MomentGradient = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Data:
    """Features (n, D), standardised targets (n,), and noise variances (n,), NaN if unknown.

    `extra_noise` is a further variance, on top of known and learnt noise alike.
    """

    layout: Layout
    features: Array
    targets: Array
    noise: Array
    extra_noise: Array | float = 0.0

    @classmethod
    def of(cls, observed: Observations, warp: SmoothTransform) -> "Data":
        """Known noise is scaled by the warp's slope at its value."""
        noise = observed.noise
        if not np.isnan(noise).all():
            noise = np.exp(np.log(noise) + 2 * warp.log_slope(observed.values))
        targets = warp.apply(observed.values)
        return cls(observed.space.layout, observed.features, targets, noise, observed.extra_noise)


def _cholesky(gram: Array, output_scale: float, noise: Array) -> Array:
    for jitter in JITTERS:
        matrix = output_scale * gram
        diagonal = matrix.diagonal()
        matrix.flat[:: len(noise) + 1] = diagonal + noise + jitter * diagonal
        factor, info = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if info == 0 and np.isfinite(factor.diagonal().sum()):
            return np.asarray(factor)
    raise LinAlgError("its covariance matrix is not positive definite")


def _times_lower(matrix: Array, lower: Array, transposed: bool) -> Array:
    if len(lower) < MIN_TRIANGULAR_ROWS:
        return matrix @ (lower.T if transposed else lower)
    return np.asarray(blas.dtrmm(1.0, lower, matrix.T, lower=True, trans_a=not transposed).T)


class GaussianProcess:
    """A GP posterior. The constant mean is the most likely one, unless it is given.

    As much work as still holds is taken from `reuse`, a GP of the same kernel.
    Raises `LinAlgError` if the covariance cannot be factorised.
    """

    def __init__(
        self,
        kernel: Kernel,
        params: Array,
        data: Data,
        constant: float | None = None,
        reuse: "GaussianProcess | None" = None,
    ) -> None:
        self.kernel = kernel
        self.params = params
        self.data = data
        self.output_scale = float(np.exp(params[LOG_SCALE]))
        self.learnt_noise = float(np.exp(params[LOG_NOISE]))
        self.noise = self.noise_variance(data.noise) + data.extra_noise
        self._kept_gram: tuple[Array, GramDerivatives] | None = None
        factor = None
        if reuse is not None and reuse._gram_key() == self._gram_key():
            self._kept_gram = reuse._kept_gram
            factor = reuse._factor if reuse._factor_key() == self._factor_key() else None
        if factor is None:
            factor = _cholesky(self._gram()[0], self.output_scale, self.noise)
        self._factor: Array = factor
        self._white_ones = self._whiten(np.ones(len(data.targets)))
        self._white_targets = self._whiten(data.targets)
        if constant is None:
            constant = self._white_ones @ self._white_targets / np.square(self._white_ones).sum()
        self.constant = float(constant)
        self._white_residuals = self._white_targets - self.constant * self._white_ones

    def _gram(self) -> tuple[Array, GramDerivatives]:
        """The kernel's matrix and its derivatives. They are kept unless they are large."""
        data = self.data
        gram = self._kept_gram or self.kernel.gram(self.params[KERNEL], data.layout, data.features)
        if len(data.targets) <= MAX_KEPT_ROWS:
            self._kept_gram = gram
        return gram

    def _gram_key(self) -> tuple[bytes, bytes]:
        return self.params[KERNEL].tobytes(), self.data.features.tobytes()

    def _factor_key(self) -> tuple[float, bytes]:
        return self.output_scale, self.noise.tobytes()

    @property
    def constant_variance(self) -> float:
        """The posterior variance of the constant mean, under a flat prior."""
        return float(1 / (self._white_ones @ self._white_ones))

    def noise_variance(self, known: Array) -> Array:
        """The noise of observations whose variance is `known`, or NaN."""
        return np.where(np.isnan(known), self.learnt_noise, np.maximum(known, NOISE_FLOOR))

    @property
    def typical_noise(self) -> float:
        """The noise variance to expect of a new observation."""
        return float(np.median(self.noise_variance(self.data.noise)))

    def _whiten(self, vector: Array) -> Array:
        return np.asarray(blas.dtrsv(self._factor, vector, lower=True))

    @lazy
    def _inverse_factor(self) -> Array:
        return np.asarray(lapack.dtrtri(self._factor, lower=True)[0])

    @lazy
    def _alpha(self) -> Array:
        return np.asarray(blas.dtrsv(self._factor, self._white_residuals, lower=True, trans=True))

    @lazy
    def _cross(self) -> Cross:
        return self.kernel.cross(self.params[KERNEL], self.data.layout, self.data.features)

    def log_likelihood(self) -> float:
        misfit = self._white_residuals @ self._white_residuals + len(self.noise) * np.log(2 * np.pi)
        return float(-0.5 * misfit - np.log(self._factor.diagonal()).sum())

    def likelihood_derivatives(self) -> tuple[Array, Array]:
        """The gradient (p,) of the log likelihood, and its average information matrix (p, p).

        The latter, ½ (∂ᵢK α)ᵀ K⁻¹ (∂ⱼK α), stands in for the negative Hessian. It is never
        indefinite, and it needs no further n³ work.
        """
        inverse = self._inverse_factor
        alpha = self._alpha
        weights = np.outer(alpha, alpha) - inverse.T @ inverse
        gram, derivatives = self._gram()
        gradient, product = derivatives(weights, alpha)
        learnt = self.learnt_noise * np.isnan(self.data.noise)
        by_scales = [self.output_scale * np.vdot(weights, gram), weights.diagonal() @ learnt]
        changes = [
            self.output_scale * product,
            self.output_scale * (gram @ alpha),
            learnt * alpha,
        ]
        white = inverse @ np.column_stack(changes)
        return 0.5 * np.concatenate(
            [self.output_scale * gradient, by_scales]
        ), 0.5 * white.T @ white

    def sequential_moments(self, first: int) -> tuple[Array, Array]:
        """The mean and variance, with noise, of each target from `first` ≥ 1, given earlier ones.

        Row i of the Cholesky factor holds the regression of target i on the earlier ones. The
        constant mean, too, is estimated from the earlier targets alone.
        """
        ones = self._white_ones
        targets = self._white_targets
        constants = (np.cumsum(ones * targets) / np.cumsum(ones * ones))[first - 1 : -1]
        sd = self._factor.diagonal()[first:]
        surprise = sd * (targets[first:] - constants * ones[first:])
        return self.data.targets[first:] - surprise, sd**2

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance, with noise, of each target given all the others."""
        # The inverse is not kept, since a report asks this of every posterior draw.
        variance = 1 / np.square(lapack.dtrtri(self._factor, lower=True)[0]).sum(axis=0)
        return self.data.targets - self._alpha * variance, variance

    def mean(self, queries: Array) -> Array:
        return self.constant + self.output_scale * (self._cross(queries)[0] @ self._alpha)

    def mean_with_gradient(self, queries: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The posterior mean, and the map from ∂/∂mean (q,) to ∂/∂queries (q, D)."""
        (cross, prior_variance, pull_back) = self._cross(queries)
        alpha = self.output_scale * self._alpha
        return self.constant + cross @ alpha, lambda d: pull_back(
            np.outer(d, alpha), 0 * prior_variance
        )

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]:
        """The posterior mean and variance of the noiseless function, and their gradient."""
        cross, prior_variance, pull_back = self._cross(queries)
        output_scale = self.output_scale
        white = _times_lower(cross, self._inverse_factor, transposed=True)
        variance = output_scale * (
            prior_variance - output_scale * np.einsum("qn,qn->q", white, white)
        )

        def gradient(d_mean: Array, d_variance: Array) -> Array:
            solved = _times_lower(white, self._inverse_factor, transposed=False)
            weights = (
                d_mean[:, None] * self._alpha - (2 * output_scale * d_variance)[:, None] * solved
            )
            return output_scale * pull_back(weights, d_variance)

        mean = self.constant + output_scale * (cross @ self._alpha)
        return mean, np.maximum(variance, VARIANCE_FLOOR), gradient

    def moments_with_unknown_constant(self, queries: Array) -> tuple[Array, Array]:
        """The moments with an uncertain constant mean (ordinary kriging).

        The variance gains (1 − 1ᵀK⁻¹k)² times the constant's.
        """
        cross, prior_variance, _ = self._cross(queries)
        # A solve needs no inverse, which would double the memory of every posterior draw.
        white = blas.dtrsm(self.output_scale, self._factor, cross.T, lower=True).T
        variance = self.output_scale * prior_variance - np.einsum("qn,qn->q", white, white)
        variance += (1 - white @ self._white_ones) ** 2 * self.constant_variance
        return self.constant + white @ self._white_residuals, np.maximum(variance, VARIANCE_FLOOR)

    def covariance_with(self, others: Array) -> Callable[[Array], Array]:
        """The posterior covariance (q, r) of any queries with these points (r, D)."""
        prior = self.kernel.cross(self.params[KERNEL], self.data.layout, others)
        inverse = self._inverse_factor
        solved = self.output_scale * inverse.T @ (inverse @ self._cross(others)[0].T)
        return lambda queries: (
            self.output_scale * (prior(queries)[0] - self._cross(queries)[0] @ solved)
        )

    def with_constant(self, constant: float) -> "GaussianProcess":
        """This GP with another prior mean."""
        return GaussianProcess(self.kernel, self.params, self.data, constant, reuse=self)

    def condition_on(
        self, features: Array, targets: Array, noise: float, extra_noise: Array | float = 0.0
    ) -> "GaussianProcess":
        """This GP, had it also seen these targets."""
        data = replace(
            self.data,
            features=np.vstack([self.data.features, features]),
            targets=np.concatenate([self.data.targets, targets]),
            noise=np.concatenate([self.data.noise, np.full(len(features), noise)]),
            extra_noise=np.append(
                np.broadcast_to(self.data.extra_noise, self.noise.shape),
                np.broadcast_to(extra_noise, len(features)),
            ),
        )
        return GaussianProcess(self.kernel, self.params, data, self.constant)
