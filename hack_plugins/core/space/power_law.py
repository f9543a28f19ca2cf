"""A trend of a log cost or a log length that holds beyond the trials: cost ∝ Πⱼ xⱼ^βⱼ.

Costs grow like powers of sizes, such as a width or a number of rounds. A GP alone would return to
the mean there, and expect the largest setting to cost no more than the small ones that it has seen.
"""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.space.coordinates import Space
from hack_plugins.core.support import Array

# The noise variance of a log cost is the likeliest of these. Each exponent's prior is N(0, 1).
NOISE_VARIANCES = np.geomspace(1e-4, 10, 11)


def _terms(space: Space, features: Array) -> tuple[Array, Array]:
    """The terms (q, k) of the k numeric parameters, and each one's slope by its feature.

    A term is the log of a positive parameter, and otherwise its position in its range. Numeric
    choices count as doubling from one to the next.
    """
    dimensions = [space.dimensions[j] for j in space.numeric]
    origin, width = (one[space.numeric] for one in space.scaling)
    positions = features[:, : len(dimensions)]
    is_log = np.array([d.scale == "log" for d in dimensions], dtype=bool)
    is_size = np.array([d.scale == "linear" and d.low > 0 for d in dimensions], dtype=bool)
    values = np.where(is_size, np.maximum(origin + (positions + 0.5) * width, origin / 2), 1.0)
    is_ranked = np.array([d.n_ranked > 0 for d in dimensions], dtype=bool)
    slopes = np.select([is_size | is_log, is_ranked], [width, width * np.log(2)], 1.0) / values
    return np.where(is_size, np.log(values), slopes * positions), slopes


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """The posterior of a Bayesian linear regression, on terms that are centred on the trials."""

    space: Space
    centre: Array
    exponents: Array
    covariance: Array

    @classmethod
    def fit(cls, space: Space, features: Array, logs: Array, extra_noise: Array) -> "PowerLaw":
        """Fit it to log costs with a mean of 0. `extra_noise` holds further variances."""
        terms = _terms(space, features)[0]
        terms = terms - (centre := terms.mean(axis=0))
        fits = []
        for noise in NOISE_VARIANCES[:, None] + extra_noise:
            precision = terms.T @ (terms / noise[:, None]) + np.eye(len(centre))
            exponents = np.linalg.solve(precision, terms.T @ (logs / noise))
            misfit = logs @ ((logs - terms @ exponents) / noise)
            # The mean has taken one degree of freedom.
            spread = np.log(noise).sum() + np.log(np.sum(1 / noise))
            fits.append((misfit + spread + np.linalg.slogdet(precision)[1], exponents, precision))
        _, exponents, precision = min(fits, key=lambda fit: fit[0])
        return cls(space, centre, exponents, np.linalg.inv(precision))

    def __call__(self, features: Array) -> tuple[Array, Array]:
        """The mean (q,), and its gradient (q, D)."""
        terms, slopes = _terms(self.space, features)
        gradient = np.zeros_like(features)
        gradient[:, : len(self.centre)] = slopes * self.exponents
        return (terms - self.centre) @ self.exponents, gradient

    def variance(self, features: Array) -> Array:
        terms = _terms(self.space, features)[0] - self.centre
        return np.asarray(((terms @ self.covariance) * terms).sum(axis=1))
