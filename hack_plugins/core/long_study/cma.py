"""The search distribution of CMA-ES, with the active update of Hansen's tutorial (2016).

The covariance, step size included, is held as its Cholesky factor, and both evolution paths are in
whitened coordinates. Rounding then leaves it positive definite, so it can be stored as short JSON.
Shapes: d parameters, λ offspring.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hack_plugins.core.support import Array, lapack, lazy

# The most parameters with a full covariance. Beyond them it is diagonal (Ros and Hansen, 2008),
# since a full one would take tens of thousands of trials to learn, and be long to store.
MAX_CORRELATED = 32
DECIMALS = 6


def default_population(d: int) -> int:
    return 4 + int(3 * np.log(d))


class _Rates(NamedTuple):
    weights: Array
    n_effective: float
    rank_one: float
    rank_mu: float
    path: float
    step_path: float
    damping: float


@lru_cache(maxsize=16)
def _rates(d: int, population: int) -> _Rates:
    raw = np.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good = raw[: population // 2]
    poor = raw[population // 2 :]
    mu, poor_mu = (float(part.sum() ** 2 / np.square(part).sum()) for part in (good, poor))
    faster = (d + 2) / 3 if d > MAX_CORRELATED else 1.0
    rank_one = faster * 2 / ((d + 1.3) ** 2 + mu)
    rank_mu = min(1 - 1e-8 - rank_one, faster * 2 * (mu - 2 + 1 / mu) / ((d + 2) ** 2 + mu))
    # The last bound keeps the covariance positive definite.
    negative = min(
        1 + rank_one / rank_mu, 1 + 2 * poor_mu / (mu + 2), (1 - rank_one - rank_mu) / (d * rank_mu)
    )
    weights = np.append(good / good.sum(), -negative * poor / poor.sum())
    step_path = (mu + 2) / (d + mu + 5)
    damping = 1 + 2 * max(0.0, np.sqrt((mu - 1) / (d + 1)) - 1) + step_path
    path = (4 + mu / d) / (d + 4 + 2 * mu / d)
    return _Rates(weights, mu, rank_one, rank_mu, path, step_path, damping)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """An offspring is mean + sds · (shape @ z), for a standard normal z.

    Attributes:
        shape: (d, d) the Cholesky factor of the correlations.
        paths: (2, d) the evolution paths of the step size and of the covariance.
        age: The number of updates so far.
    """

    mean: Array
    sds: Array
    shape: Array
    paths: Array
    age: int = 0

    @classmethod
    def of(cls, mean: Array, covariance: Array) -> "Gaussian":
        d = len(mean)
        return cls(mean, np.ones(d), np.eye(d), np.zeros((2, d)))._stretched(covariance)

    def _stretched(self, covariance: Array) -> "Gaussian":
        """The distribution with this covariance in the present whitened coordinates."""
        if len(self.mean) > MAX_CORRELATED:
            return replace(self, sds=self.sds * np.sqrt(covariance.diagonal()))
        factor = self.shape @ np.linalg.cholesky(covariance)
        lengths = np.linalg.norm(factor, axis=1)
        shape = (factor / lengths[:, None]).round(DECIMALS)
        np.fill_diagonal(shape, np.maximum(shape.diagonal(), 10.0**-DECIMALS))
        return replace(self, sds=self.sds * lengths, shape=shape)

    @lazy
    def _whitening(self) -> Array:
        return np.asarray(lapack.dtrtri(self.shape, lower=1)[0].T / self.sds[:, None])

    def points(self, z: Array) -> Array:
        return np.asarray(self.mean + self.sds * (z @ self.shape.T))

    def whitened(self, points: Array) -> Array:
        """A coordinate that a point lacks is the mean's."""
        steps = points - self.mean
        steps[np.isnan(steps)] = 0.0
        return np.asarray(steps @ self._whitening)

    def updated(self, z: Array) -> "Gaussian":
        """The next distribution, from the offspring's draws (λ, d), best first."""
        d = len(self.mean)
        rates = _rates(len(self.mean), len(z))
        weights = rates.weights
        step = np.maximum(rates.weights, 0.0) @ z

        def extended(path: Array, rate: float, step: Array) -> Array:
            return np.asarray(
                (1 - rate) * path + np.sqrt(rate * (2 - rate) * rates.n_effective) * step
            )

        step_path = extended(self.paths[0], rates.step_path, step)
        length = np.linalg.norm(step_path) / (np.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d**2)))
        # While the step size grows fast, the covariance need not grow as well.
        filled = np.sqrt(1 - (1 - rates.step_path) ** (2 * (self.age + 1)))
        is_growing = length / filled >= 1.4 + 2 / (d + 1)
        path = extended(self.paths[1], rates.path, step * (not is_growing))
        kept = 1 - rates.rank_one * (1 - is_growing * rates.path * (2 - rates.path))
        scaled = np.where(weights > 0, weights, weights * d / np.square(z).sum(axis=1))
        covariance = (kept - rates.rank_mu * weights.sum()) * np.eye(d)
        covariance += rates.rank_one * np.outer(path, path) + rates.rank_mu * (z.T * scaled) @ z
        growth = np.exp(min(rates.step_path / rates.damping * (length - 1), 1.0))
        paths = np.array([step_path, path]).round(DECIMALS // 2)
        moved = replace(self, mean=self.points(step), paths=paths, age=self.age + 1)
        return moved._stretched(growth**2 * covariance)

    def to_json(self) -> dict[str, Any]:
        lists = {name: getattr(self, name).tolist() for name in ("mean", "sds", "paths")}
        lower = self.shape[_lower(len(self.mean))] * 10**DECIMALS
        return lists | {"shape": lower.round().astype(int).tolist(), "age": self.age}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], d: int) -> "Gaussian":
        """Read a stored distribution.

        A damaged one raises a `KeyError`, `TypeError` or `ValueError`.
        """
        mean, sds, *paths = vectors = np.array(
            [stored["mean"], stored["sds"], *stored["paths"]], dtype=float
        ).reshape(4, d)
        shape = np.eye(d)
        shape[_lower(d)] = np.array(stored["shape"], dtype=float) / 10**DECIMALS
        if not (np.isfinite([*vectors, *shape]).all() and min(*sds, *shape.diagonal()) > 0):
            raise ValueError("a search distribution out of range")
        return cls(mean, sds, shape, np.array(paths), int(stored["age"]))


@lru_cache(maxsize=16)
def _lower(d: int) -> Any:
    """The indices of the part of the shape that is stored."""
    return np.tril_indices(d * (d <= MAX_CORRELATED))
