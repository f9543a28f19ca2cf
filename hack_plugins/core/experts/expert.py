"""One Gaussian process with a constant mean, conditioned on data.

Its hyperparameters are the kernel's, then the log output scale, then the log noise variance.
Shapes: n training rows, q queries, D features, p hyperparameters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import blas, lapack

from hack_plugins.core.experts.kernels.base import Cross, GramDerivatives, Kernel
from hack_plugins.core.experts.warp import Warp
from hack_plugins.core.history import Observations
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array, lazy

# In standardised units. Low enough to resolve an optimum finely, and high enough to factorise.
NOISE_FLOOR = 1e-8
# Keeps z-scores finite where rounding makes a posterior variance zero or negative.
VARIANCE_FLOOR = 1e-14
# Shares of the prior variance that are added to the diagonal until it factorises.
JITTERS = (0.0, 1e-12, 1e-9, 1e-6)
# From this size, skipping a triangle's zeros repays the slower BLAS call.
MIN_TRIANGULAR_ROWS = 200

# (∂/∂mean (q,), ∂/∂variance (q,)) -> ∂/∂queries (q, D)
MomentGradient = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Data:
    """Features (n, D), standardised targets (n,), and noise variances (n,), NaN if unknown.

    `doubt` is a further variance, on top of known and learnt noise alike.
    """

    layout: Layout
    rows: Array
    targets: Array
    noise: Array
    doubt: Array | float = 0.0

    @classmethod
    def of(cls, observed: Observations, warp: Warp) -> "Data":
        """Known noise is scaled by the warp's slope at its row."""
        noise = observed.noise
        if not np.isnan(noise).all():
            noise = np.exp(np.log(noise) + 2 * warp.log_slope(observed.values))
        targets = warp.apply(observed.values)
        return cls(observed.space.layout, observed.features, targets, noise, observed.doubt)


def _cholesky(gram: Array, scale: float, noise: Array) -> Array:
    for jitter in JITTERS:
        matrix = scale * gram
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


class Expert:
    """A GP posterior. The constant mean is the most likely one, unless it is given.

    An `earlier` expert of the same kernel lends as much of its work as still holds.
    Raises `LinAlgError` if the covariance cannot be factorised.
    """

    def __init__(
        self,
        kernel: Kernel,
        params: Array,
        data: Data,
        constant: float | None = None,
        earlier: "Expert | None" = None,
    ) -> None:
        self.kernel, self.params, self.data = kernel, params, data
        self.scale = float(np.exp(params[-2]))
        self.learnt_noise = float(np.exp(params[-1]))
        self.noise = self.noise_variance(data.noise) + data.doubt
        if earlier is not None and earlier._gram_key() == self._gram_key():
            self._gram: Array = earlier._gram
            self._derivatives: GramDerivatives = earlier._derivatives
            lent = earlier._factor if earlier.noise.tobytes() == self.noise.tobytes() else None
        else:
            self._gram, self._derivatives = kernel.gram(params[:-2], data.layout, data.rows)
            lent = None
        self._factor: Array = (
            _cholesky(self._gram, self.scale, self.noise) if lent is None else lent
        )
        self._white_ones = self._whiten(np.ones(len(data.targets)))
        self._white_targets = self._whiten(data.targets)
        if constant is None:
            constant = self._white_ones @ self._white_targets / np.square(self._white_ones).sum()
        self.constant = float(constant)
        self._white_residuals = self._white_targets - self.constant * self._white_ones

    def __reduce__(self) -> tuple[Any, ...]:
        """What it caches holds closures, and can be computed again."""
        return Expert, (self.kernel, self.params, self.data, self.constant)

    def _gram_key(self) -> tuple[bytes, bytes]:
        return self.params.tobytes(), self.data.rows.tobytes()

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
        return self.kernel.cross(self.params[:-2], self.data.layout, self.data.rows)

    def log_likelihood(self) -> float:
        misfit = self._white_residuals @ self._white_residuals + len(self.noise) * np.log(2 * np.pi)
        return float(-0.5 * misfit - np.log(self._factor.diagonal()).sum())

    def likelihood_derivatives(self) -> tuple[Array, Array]:
        """The gradient (p,) of the log likelihood, and its average information matrix (p, p).

        The latter, ½ (∂ᵢK α)ᵀ K⁻¹ (∂ⱼK α), stands in for the negative Hessian. It is never
        indefinite, and it needs no further n³ work.
        """
        inverse, alpha = self._inverse_factor, self._alpha
        weights = np.outer(alpha, alpha) - inverse.T @ inverse
        gradient, product = self._derivatives(weights, alpha)
        learnt = self.learnt_noise * np.isnan(self.data.noise)
        own = [self.scale * np.vdot(weights, self._gram), weights.diagonal() @ learnt]
        changes = [self.scale * product, self.scale * (self._gram @ alpha), learnt * alpha]
        white = inverse @ np.column_stack(changes)
        return 0.5 * np.concatenate([self.scale * gradient, own]), 0.5 * white.T @ white

    def forecasts(self, first: int) -> tuple[Array, Array]:
        """The mean and variance, with noise, of each row from `first` ≥ 1, given those before it.

        Row i of the Cholesky factor holds the regression of target i on the earlier ones. The
        constant mean, too, is estimated from the earlier rows alone.
        """
        ones, targets = self._white_ones, self._white_targets
        constants = (np.cumsum(ones * targets) / np.cumsum(ones * ones))[first - 1 : -1]
        sd = self._factor.diagonal()[first:]
        surprise = sd * (targets[first:] - constants * ones[first:])
        return self.data.targets[first:] - surprise, sd**2

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance, with noise, of each row given all the others."""
        variance = 1 / np.square(self._inverse_factor).sum(axis=0)
        return self.data.targets - self._alpha * variance, variance

    def mean(self, queries: Array) -> Array:
        return self.constant + self.scale * (self._cross(queries)[0] @ self._alpha)

    def mean_with_gradient(self, queries: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Also the map from ∂/∂mean (q,) to ∂/∂queries (q, D)."""
        (cross, own, pull_back), alpha = self._cross(queries), self.scale * self._alpha
        return self.constant + cross @ alpha, lambda d: pull_back(np.outer(d, alpha), 0 * own)

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]:
        """The posterior mean and variance of the noiseless function, and their gradient."""
        cross, own, pull_back = self._cross(queries)
        scale = self.scale
        white = _times_lower(cross, self._inverse_factor, transposed=True)
        variance = scale * (own - scale * np.einsum("qn,qn->q", white, white))

        def gradient(d_mean: Array, d_variance: Array) -> Array:
            solved = _times_lower(white, self._inverse_factor, transposed=False)
            weights = d_mean[:, None] * self._alpha - (2 * scale * d_variance)[:, None] * solved
            return scale * pull_back(weights, d_variance)

        mean = self.constant + scale * (cross @ self._alpha)
        return mean, np.maximum(variance, VARIANCE_FLOOR), gradient

    def covariance_with(self, others: Array) -> Callable[[Array], Array]:
        """The posterior covariance (q, r) of any queries with these rows (r, D)."""
        prior = self.kernel.cross(self.params[:-2], self.data.layout, others)
        inverse = self._inverse_factor
        solved = self.scale * inverse.T @ (inverse @ self._cross(others)[0].T)
        return lambda queries: self.scale * (prior(queries)[0] - self._cross(queries)[0] @ solved)

    def extended(
        self, rows: Array, targets: Array, noise: float, doubt: Array | float = 0.0
    ) -> "Expert":
        """This expert, had it also seen these targets."""
        data = replace(
            self.data,
            rows=np.vstack([self.data.rows, rows]),
            targets=np.concatenate([self.data.targets, targets]),
            noise=np.concatenate([self.data.noise, np.full(len(rows), noise)]),
            doubt=np.append(
                np.broadcast_to(self.data.doubt, self.noise.shape),
                np.broadcast_to(doubt, len(rows)),
            ),
        )
        return Expert(self.kernel, self.params, data, self.constant)
