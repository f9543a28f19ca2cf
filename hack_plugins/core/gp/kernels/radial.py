"""Kernels that are a profile f of the squared distance s = r² between mapped points."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hack_plugins.core.gp.kernels.base import Cross, GramDerivatives, Prior, QueryGradient
from hack_plugins.core.gp.kernels.distances import squared_distances
from hack_plugins.core.gp.kernels.maps import Scaled
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array

# Covariances below exp(-FAR) are as good as zero. Letting them underflow would make LAPACK work
# on subnormal numbers, which is many times slower.
FAR = 100.0
# The number of elements in a block, at which a profile's temporary arrays stay in the cache.
BLOCK_SIZE = 16_000


def _decay(exponent: Array) -> Array:
    return np.exp(-np.minimum(exponent, FAR))


def _distance(factor: float, s: Array) -> Array:
    """√(factor · s), in place where it can be: profiles take a tenth of a suggestion's time."""
    r = factor * s
    return np.minimum(np.sqrt(r, out=r), FAR, out=r)


@dataclass(frozen=True)
class Radial:
    """Its hyperparameters are those of the map, then the `n_shape` of the profile."""

    map: Scaled = field(default_factory=Scaled)
    n_shape: ClassVar[int] = 0

    def profile(self, s: Array, shape: Array) -> Array:
        """f(s), with f(0) = 1."""
        raise NotImplementedError

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        """∂f/∂s."""
        raise NotImplementedError

    def shape_slopes(self, s: Array, f: Array, shape: Array) -> list[Array]:
        """∂f/∂shapeᵢ."""
        return []

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        prior = self.map.prior(layout, incumbent)
        return prior + Prior.of(self.n_shape, 0.5, 1.5, (-4.0, 6.0)) if self.n_shape else prior

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        return self.map.guesses(start, layout, features, targets)

    def split(self, params: Array) -> tuple[Array, Array]:
        cut = len(params) - self.n_shape
        return params[:cut], params[cut:]

    def _in_blocks(self, s: Array, shape: Array) -> Array:
        if s.size <= BLOCK_SIZE:
            return self.profile(s, shape)
        f = np.empty_like(s)
        n_rows = max(BLOCK_SIZE // s.shape[1], 1)
        for start in range(0, len(s), n_rows):
            f[start : start + n_rows] = self.profile(s[start : start + n_rows], shape)
        return f

    def gram(self, params: Array, layout: Layout, features: Array) -> tuple[Array, GramDerivatives]:
        map_params, shape = self.split(params)
        mapped = self.map.apply(map_params, layout, features)
        s = squared_distances(mapped, mapped)
        f = self._in_blocks(s, shape)

        def derivatives(weights: Array, a: Array) -> tuple[Array, Array]:
            # ∂Kᵢⱼ = 2 f′ᵢⱼ (φᵢ − φⱼ)(tᵢ − tⱼ) for a tangent t; expanded, it is matrix products.
            tangents = self.map.tangents(map_params, layout, features, mapped)
            slope = self.slope(s, f, shape)
            slope.flat[:: len(s) + 1] = 0.0
            t = tangents.values
            phi = mapped[:, tangents.column]
            g = weights * slope
            h = slope * a
            pull = (g.sum(axis=1)[:, None] * mapped - g @ mapped)[:, tangents.column]
            push = (h.sum(axis=1)[:, None] * mapped - h @ mapped)[:, tangents.column]
            gradient = tangents.collect(4 * (pull * t).sum(axis=0), len(params))
            product = tangents.collect(2 * (t * push - phi * (h @ t) + h @ (phi * t)), len(params))
            for i, change in enumerate(self.shape_slopes(s, f, shape), len(map_params)):
                gradient[i] = np.vdot(weights, change)
                product[:, i] = change @ a
            return gradient, product

        return f, derivatives

    def cross(self, params: Array, layout: Layout, features: Array) -> Cross:
        map_params, shape = self.split(params)
        mapped = self.map.apply(map_params, layout, features)

        def covariance(queries: Array) -> tuple[Array, Array, QueryGradient]:
            at = self.map.apply(map_params, layout, queries)
            s = squared_distances(at, mapped)
            f = self._in_blocks(s, shape)

            def gradient(weights: Array, _: Array) -> Array:
                g = weights * self.slope(s, f, shape)
                along = 2 * (g.sum(axis=1)[:, None] * at - g @ mapped)
                return self.map.pull_back(map_params, layout, queries, along)

            return f, np.ones(len(at)), gradient

        return covariance


class SquaredExponential(Radial):
    """exp(−r² / 2)."""

    def profile(self, s: Array, shape: Array) -> Array:
        return _decay(0.5 * s)

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        return -0.5 * f


class Matern12(Radial):
    """exp(−r)."""

    def profile(self, s: Array, shape: Array) -> Array:
        return _decay(np.sqrt(s))

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        # The cusp at r = 0 has no slope; 0 is a subgradient.
        return -0.5 * f / np.sqrt(np.where(s > 1e-24, s, np.inf))


class Matern32(Radial):
    """(1 + √3 r) exp(−√3 r)."""

    def profile(self, s: Array, shape: Array) -> Array:
        r = _distance(3, s)
        return (1 + r) * np.exp(-r)

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        return -1.5 * f / (1 + np.sqrt(3 * s))


class Matern52(Radial):
    """(1 + √5 r + 5r² / 3) exp(−√5 r)."""

    def profile(self, s: Array, shape: Array) -> Array:
        r = _distance(5, s)
        f = r * (1 / 3)
        f += 1
        f *= r
        f += 1
        f *= np.exp(np.negative(r, out=r), out=r)
        return f

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        linear = 1 + np.sqrt(5 * s)
        return (-5 / 6) * f * linear / (linear + (5 / 3) * s)


class RationalQuadratic(Radial):
    """(1 + r² / 2α)^−α, with log α as its shape."""

    n_shape = 1

    def profile(self, s: Array, shape: Array) -> Array:
        alpha = np.exp(shape[0])
        return _decay(alpha * np.log1p(s * (0.5 / alpha)))

    def slope(self, s: Array, f: Array, shape: Array) -> Array:
        return -f / (2 + s * np.exp(-shape[0]))

    def shape_slopes(self, s: Array, f: Array, shape: Array) -> list[Array]:
        alpha = np.exp(shape[0])
        u = s * (0.5 / alpha)
        return [alpha * f * (u / (1 + u) - np.log1p(u))]
