"""Feature maps φ. A kernel measures distances, or takes inner products, between mapped points.

Every map's hyperparameters start with one log inverse squared lengthscale per dimension,
and further ones for numeric choices and for descriptors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hack_plugins.core.gp.kernels.base import Prior
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array, Indices

# The prior of a log inverse squared lengthscale. It is wide, so that a parameter can be switched
# off or resolved finely, and favours long lengthscales, which did better on noisy tuning tables.
LENGTHSCALE_CENTRE = -1.5
LENGTHSCALE_SD = 2.5
# A fit starts at shorter lengthscales, from where it is less apt to explain everything as noise.
START_SHIFT = 2.5
# A shear has a hyperparameter per pair of numeric parameters. Trials cannot settle more.
MAX_SHEARED = 12
# The log of how much finer one end of a range is than the other: its prior's sd, and its bound.
STRETCH_SD = 2.5
MAX_STRETCH = 9.0
# The periodogram's frequencies, in cycles per range. Noise alone has a mean power of 1.
CYCLES = np.arange(1.5, 16.0, 0.2)
CLEAR_POWER = 4.0
# The place of the log width among the hyperparameters of `Focus`.
_LOG_WIDTH = -1


class Tangents(NamedTuple):
    """The derivatives of a map: `values[:, i]` is ∂φ[:, column[i]] / ∂params[param[i]]."""

    values: Array
    column: Indices
    param: Indices

    def __add__(self, other: "Tangents") -> "Tangents":  # type: ignore[override]
        return Tangents(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def collect(self, per_tangent: Array, n_params: int) -> Array:
        """Add up, along the last axis, what belongs to each hyperparameter."""
        return per_tangent @ (self.param[:, None] == np.arange(n_params))


def _numeric_tangents(values: Array, first_param: int, first_column: int = 0) -> Tangents:
    index = np.arange(values.shape[1])
    return Tangents(values, first_column + index, first_param + index)


def lengthscale_shift(n_dimensions: int) -> float:
    """The prior's shift beyond ten dimensions, which keeps two random points correlated."""
    return float(min(0.0, np.log(10 / n_dimensions)))


def inverse_lengthscales(params: Array, layout: Layout) -> Array:
    return np.exp(0.5 * params[layout.owner])


@dataclass(frozen=True)
class Scaled:
    """φⱼ = xⱼ / ℓⱼ."""

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        centre = LENGTHSCALE_CENTRE + lengthscale_shift(layout.n_dimensions) + layout.prior_shift
        return Prior.of(
            layout.n_lengthscales, centre, LENGTHSCALE_SD, (-12.0, 14.0), start=centre + START_SHIFT
        )

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        return []

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        return features * inverse_lengthscales(params, layout)

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        n_features = len(layout.owner)
        return Tangents(0.5 * mapped[:, :n_features], np.arange(n_features), layout.owner)

    def pull_back(self, params: Array, layout: Layout, features: Array, gradient: Array) -> Array:
        """A gradient with respect to φ, as one with respect to the features."""
        return gradient * inverse_lengthscales(params, layout)


@dataclass(frozen=True)
class Offset(Scaled):
    """φⱼ = (xⱼ − cⱼ) / ℓⱼ, with an offset cⱼ for each numeric parameter."""

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        return super().prior(layout, incumbent) + Prior.of(layout.n_numeric, 0.0, 0.5, (-2.0, 2.0))

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        moved = features.copy()
        moved[:, : layout.n_numeric] -= params[layout.n_lengthscales :]
        return super().apply(params, layout, moved)

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        slope = -inverse_lengthscales(params, layout)[: layout.n_numeric]
        offsets = _numeric_tangents(np.tile(slope, (len(features), 1)), layout.n_lengthscales)
        return super().tangents(params, layout, features, mapped) + offsets


@dataclass(frozen=True)
class Circle(Scaled):
    """φⱼ = (sin, cos)(2πxⱼ / pⱼ) / ℓⱼ for a numeric parameter. A categorical one has no period.

    The sines take the numeric columns, and the cosines follow the last feature.
    """

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        log_periods = Prior.of(layout.n_numeric, 0.0, 1.0, (-4.0, 3.0), start=0.7)
        return super().prior(layout, incumbent) + log_periods

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        """A period's peak is too narrow for gradient steps, so take it from a periodogram.

        The strongest frequency may be an overtone. Without a clear one, a period keeps its start.
        """
        centred = (targets - targets.mean()) / (targets.std() or 1.0)
        waves = np.exp(2j * np.pi * features[:, : layout.n_numeric, None] * CYCLES)
        power = np.abs(np.tensordot(centred, waves, axes=1)) ** 2 / len(features)
        clear = np.flatnonzero(power.max(axis=1, initial=0.0) > CLEAR_POWER)
        guesses = np.tile(start, (3 if len(clear) else 0, 1))
        for overtone, guess in enumerate(guesses, 1):
            guess[layout.n_lengthscales + clear] = np.log(
                overtone / CYCLES[power[clear].argmax(axis=1)]
            )
        return list(guesses)

    def _frequencies(self, params: Array, layout: Layout) -> Array:
        return 2 * np.pi * np.exp(-params[layout.n_lengthscales :])

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        k = layout.n_numeric
        scale = inverse_lengthscales(params, layout)
        angle = features[:, :k] * self._frequencies(params, layout)
        return np.hstack(
            [np.sin(angle) * scale[:k], features[:, k:] * scale[k:], np.cos(angle) * scale[:k]]
        )

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        k = layout.n_numeric
        end = len(layout.owner)
        angle = features[:, :k] * self._frequencies(params, layout)
        sine = mapped[:, :k]
        cosine = mapped[:, end:]
        return (
            super().tangents(params, layout, features, mapped)
            + Tangents(0.5 * cosine, end + np.arange(k), layout.owner[:k])
            + _numeric_tangents(-angle * cosine, layout.n_lengthscales)
            + _numeric_tangents(angle * sine, layout.n_lengthscales, end)
        )

    def pull_back(self, params: Array, layout: Layout, features: Array, gradient: Array) -> Array:
        k = layout.n_numeric
        end = len(layout.owner)
        frequencies = self._frequencies(params, layout)
        angle = features[:, :k] * frequencies
        along = gradient[:, :end].copy()
        along[:, :k] = frequencies * (
            gradient[:, :k] * np.cos(angle) - gradient[:, end:] * np.sin(angle)
        )
        return super().pull_back(params, layout, features, along)


@dataclass(frozen=True)
class Focus(Scaled):
    """φⱼ = asinh((xⱼ − cⱼ) / s) / ℓⱼ: fine near a centre c, and coarser away from it.

    After the lengthscales come c, which is drawn towards the incumbent, and log s.
    """

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        k = layout.n_numeric
        scales = super().prior(layout, incumbent)
        # The map stretches a range to about e times its length, and the prior follows.
        scales.start[layout.owner[:k]] -= 2.0
        scales.mean[layout.owner[:k]] -= 2.0
        centre = Prior.of(k, incumbent[:k], 0.15, (-1.0, 1.0))
        return scales + centre + Prior.of(1, -1.5, 1.0, (-7.0, 1.0))

    def _offsets(self, params: Array, layout: Layout, features: Array) -> Array:
        centre = params[layout.n_lengthscales : _LOG_WIDTH]
        return (features[:, : layout.n_numeric] - centre) * np.exp(-params[_LOG_WIDTH])

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        moved = features.copy()
        moved[:, : layout.n_numeric] = np.arcsinh(self._offsets(params, layout, features))
        return super().apply(params, layout, moved)

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        k = layout.n_numeric
        offsets = self._offsets(params, layout, features)
        slope = inverse_lengthscales(params, layout)[:k] / np.sqrt(1 + offsets**2)
        return (
            super().tangents(params, layout, features, mapped)
            + _numeric_tangents(-slope * np.exp(-params[_LOG_WIDTH]), layout.n_lengthscales)
            + Tangents(-slope * offsets, np.arange(k), np.full(k, len(params) - 1))
        )

    def pull_back(self, params: Array, layout: Layout, features: Array, gradient: Array) -> Array:
        along = super().pull_back(params, layout, features, gradient)
        offsets = self._offsets(params, layout, features)
        along[:, : layout.n_numeric] *= np.exp(-params[_LOG_WIDTH]) / np.sqrt(1 + offsets**2)
        return along


@dataclass(frozen=True)
class Stretched(Scaled):
    """φⱼ = ln(1 + (exp(aⱼ) − 1) uⱼ) / aⱼℓⱼ, where uⱼ runs from 0 to 1 over the range.

    That is a log scale on which the low end is exp(aⱼ) times as fine as the high end. At aⱼ = 0 it
    is the user's own scale. Beyond the range it goes on along the tangent.
    """

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        stretches = Prior.of(layout.n_numeric, 0.0, STRETCH_SD, (-MAX_STRETCH, MAX_STRETCH))
        return super().prior(layout, incumbent) + stretches

    def _parts(self, params: Array, layout: Layout, features: Array) -> tuple[Array, ...]:
        """a, exp(a) − 1, the nearest u within the range, and how far beyond that a point lies."""
        a = params[layout.n_lengthscales :]
        a = np.where(np.abs(a) < 1e-5, 1e-5, a)
        u = features[:, : layout.n_numeric] + 0.5
        within = np.minimum(np.maximum(u, 0.0), 1.0)
        return a, np.expm1(a), within, u - within

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        a, rise, u, beyond = self._parts(params, layout, features)
        moved = features.copy()
        moved[:, : layout.n_numeric] = (np.log1p(rise * u) + beyond * rise / (1 + rise * u)) / a
        return super().apply(params, layout, moved)

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        a, rise, u, beyond = self._parts(params, layout, features)
        k = layout.n_numeric
        height = 1 + rise * u
        slope = (
            (1 + rise) * (u + beyond / height) / height * inverse_lengthscales(params, layout)[:k]
        )
        stretches = _numeric_tangents((slope - mapped[:, :k]) / a, layout.n_lengthscales)
        return super().tangents(params, layout, features, mapped) + stretches

    def pull_back(self, params: Array, layout: Layout, features: Array, gradient: Array) -> Array:
        a, rise, u, _ = self._parts(params, layout, features)
        along = super().pull_back(params, layout, features, gradient)
        along[:, : layout.n_numeric] *= rise / (a * (1 + rise * u))
        return along


@dataclass(frozen=True)
class Sheared(Scaled):
    """φ = (x / ℓ) · (I + S) with S strictly triangular and numeric only: oblique valleys."""

    def _n_sheared(self, layout: Layout) -> int:
        return layout.n_numeric if layout.n_numeric <= MAX_SHEARED else 0

    def _pairs(self, layout: Layout) -> tuple[Indices, Indices]:
        index = np.arange(self._n_sheared(layout))
        a, b = np.nonzero(index[:, None] < index)
        return a, b

    def _shear(self, params: Array, layout: Layout) -> Array:
        """The matrix (I + S) / ℓ for the sheared features, which come first."""
        shear = np.eye(self._n_sheared(layout))
        shear[self._pairs(layout)] = params[layout.n_lengthscales :]
        return shear * inverse_lengthscales(params, layout)[: len(shear)]

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        n_pairs = len(self._pairs(layout)[0])
        return super().prior(layout, incumbent) + Prior.of(n_pairs, 0.0, 0.4, (-20.0, 20.0))

    def apply(self, params: Array, layout: Layout, features: Array) -> Array:
        mapped = super().apply(params, layout, features)
        shear = self._shear(params, layout)
        mapped[:, : len(shear)] = features[:, : len(shear)] @ shear
        return mapped

    def tangents(self, params: Array, layout: Layout, features: Array, mapped: Array) -> Tangents:
        a, b = self._pairs(layout)
        values = features[:, a] * inverse_lengthscales(params, layout)[b]
        shear = Tangents(values, b, layout.n_lengthscales + np.arange(len(a)))
        return super().tangents(params, layout, features, mapped) + shear

    def pull_back(self, params: Array, layout: Layout, features: Array, gradient: Array) -> Array:
        along = gradient * inverse_lengthscales(params, layout)
        shear = self._shear(params, layout)
        along[:, : len(shear)] = gradient[:, : len(shear)] @ shear.T
        return along
