"""Feature maps φ. A kernel measures distances, or takes inner products, between mapped rows.

Every map's hyperparameters start with one log inverse squared lengthscale per dimension.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hack_plugins.core.experts.kernels.base import Prior
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array, Indices

# The prior of a log inverse squared lengthscale. It is wide, so that a parameter can be switched
# off or resolved finely, and leans to long lengthscales, which found better rows in noisy tuning
# tables. Beyond ten dimensions its centre moves, so that two random points stay correlated.
LENGTHSCALE_CENTRE, LENGTHSCALE_SD = -1.5, 2.5
# A fit starts at shorter lengthscales, from where it is less apt to explain everything as noise.
START_SHIFT = 2.5
# A shear has a hyperparameter per pair of numbers. Beyond this many, trials cannot settle them.
MAX_SHEARED = 12
# The log of how much finer one end of a range is than the other: its prior's sd, and its bound.
STRETCH_SD, MAX_STRETCH = 2.5, 9.0
# The periodogram's frequencies, in cycles per range. Noise alone has a mean power of 1.
CYCLES = np.arange(1.5, 16.0, 0.2)
CLEAR_POWER = 4.0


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


def inverse_lengthscales(params: Array, layout: Layout) -> Array:
    return np.exp(0.5 * params[layout.owner])


@dataclass(frozen=True)
class Scaled:
    """φⱼ = xⱼ / ℓⱼ."""

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        centre = LENGTHSCALE_CENTRE + min(0.0, np.log(10 / layout.n_dimensions))
        return Prior.of(
            layout.n_dimensions, centre, LENGTHSCALE_SD, (-12.0, 14.0), start=centre + START_SHIFT
        )

    def guesses(self, start: Array, layout: Layout, rows: Array, targets: Array) -> list[Array]:
        return []

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        return rows * inverse_lengthscales(params, layout)

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        n_features = len(layout.owner)
        return Tangents(0.5 * mapped[:, :n_features], np.arange(n_features), layout.owner)

    def pull_back(self, params: Array, layout: Layout, rows: Array, gradient: Array) -> Array:
        """A gradient with respect to φ, as one with respect to the rows."""
        return gradient * inverse_lengthscales(params, layout)


@dataclass(frozen=True)
class Offset(Scaled):
    """φⱼ = (xⱼ − cⱼ) / ℓⱼ, with an offset cⱼ for each number."""

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        return super().prior(layout, anchor) + Prior.of(layout.n_numeric, 0.0, 0.5, (-2.0, 2.0))

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        moved = rows.copy()
        moved[:, : layout.n_numeric] -= params[layout.n_dimensions :]
        return super().apply(params, layout, moved)

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        slope = -inverse_lengthscales(params, layout)[: layout.n_numeric]
        offsets = _numeric_tangents(np.tile(slope, (len(rows), 1)), layout.n_dimensions)
        return super().tangents(params, layout, rows, mapped) + offsets


@dataclass(frozen=True)
class Circle(Scaled):
    """Each number goes round a circle: φⱼ = (sin, cos)(2πxⱼ / pⱼ) / ℓⱼ. Choices have no period.

    The sines take the numbers' columns, and the cosines follow the last feature.
    """

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        log_periods = Prior.of(layout.n_numeric, 0.0, 1.0, (-4.0, 3.0), start=0.7)
        return super().prior(layout, anchor) + log_periods

    def guesses(self, start: Array, layout: Layout, rows: Array, targets: Array) -> list[Array]:
        """A period's peak is too narrow to climb to, so take it from a periodogram.

        The strongest frequency may be an overtone. A number with no clear one keeps its start.
        """
        centred = (targets - targets.mean()) / (targets.std() or 1.0)
        waves = np.exp(2j * np.pi * rows[:, : layout.n_numeric, None] * CYCLES)
        power = np.abs(np.tensordot(centred, waves, axes=1)) ** 2 / len(rows)
        clear = np.flatnonzero(power.max(axis=1, initial=0.0) > CLEAR_POWER)
        guesses = np.tile(start, (3 if len(clear) else 0, 1))
        for overtone, guess in enumerate(guesses, 1):
            guess[layout.n_dimensions + clear] = np.log(
                overtone / CYCLES[power[clear].argmax(axis=1)]
            )
        return list(guesses)

    def _frequencies(self, params: Array, layout: Layout) -> Array:
        return 2 * np.pi * np.exp(-params[layout.n_dimensions :])

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        k, scale = layout.n_numeric, inverse_lengthscales(params, layout)
        angle = rows[:, :k] * self._frequencies(params, layout)
        return np.hstack(
            [np.sin(angle) * scale[:k], rows[:, k:] * scale[k:], np.cos(angle) * scale[:k]]
        )

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        k, end = layout.n_numeric, len(layout.owner)
        angle = rows[:, :k] * self._frequencies(params, layout)
        sine, cosine = mapped[:, :k], mapped[:, end:]
        return (
            super().tangents(params, layout, rows, mapped)
            + Tangents(0.5 * cosine, end + np.arange(k), layout.owner[:k])
            + _numeric_tangents(-angle * cosine, layout.n_dimensions)
            + _numeric_tangents(angle * sine, layout.n_dimensions, end)
        )

    def pull_back(self, params: Array, layout: Layout, rows: Array, gradient: Array) -> Array:
        k, end = layout.n_numeric, len(layout.owner)
        frequencies = self._frequencies(params, layout)
        angle = rows[:, :k] * frequencies
        along = gradient[:, :end].copy()
        along[:, :k] = frequencies * (
            gradient[:, :k] * np.cos(angle) - gradient[:, end:] * np.sin(angle)
        )
        return super().pull_back(params, layout, rows, along)


@dataclass(frozen=True)
class Focus(Scaled):
    """φⱼ = asinh((xⱼ − cⱼ) / s) / ℓⱼ: fine near a centre c, and coarser away from it.

    After the lengthscales come c, which is drawn towards the best row, and log s.
    """

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        k = layout.n_numeric
        scales = super().prior(layout, anchor)
        # The bend stretches a range to about e times its length, and the prior follows.
        scales.start[layout.owner[:k]] -= 2.0
        scales.mean[layout.owner[:k]] -= 2.0
        centre = Prior.of(k, anchor[:k], 0.15, (-1.0, 1.0))
        return scales + centre + Prior.of(1, -1.5, 1.0, (-7.0, 1.0))

    def _offsets(self, params: Array, layout: Layout, rows: Array) -> Array:
        centre = params[layout.n_dimensions : -1]
        return (rows[:, : layout.n_numeric] - centre) * np.exp(-params[-1])

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        bent = rows.copy()
        bent[:, : layout.n_numeric] = np.arcsinh(self._offsets(params, layout, rows))
        return super().apply(params, layout, bent)

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        k, offsets = layout.n_numeric, self._offsets(params, layout, rows)
        slope = inverse_lengthscales(params, layout)[:k] / np.sqrt(1 + offsets**2)
        return (
            super().tangents(params, layout, rows, mapped)
            + _numeric_tangents(-slope * np.exp(-params[-1]), layout.n_dimensions)
            + Tangents(-slope * offsets, np.arange(k), np.full(k, len(params) - 1))
        )

    def pull_back(self, params: Array, layout: Layout, rows: Array, gradient: Array) -> Array:
        along = super().pull_back(params, layout, rows, gradient)
        offsets = self._offsets(params, layout, rows)
        along[:, : layout.n_numeric] *= np.exp(-params[-1]) / np.sqrt(1 + offsets**2)
        return along


@dataclass(frozen=True)
class Stretched(Scaled):
    """φⱼ = ln(1 + (exp(aⱼ) − 1) uⱼ) / aⱼℓⱼ, where uⱼ runs from 0 to 1 over the range.

    That is a log scale on which the low end is exp(aⱼ) times as fine as the high end. At aⱼ = 0 it
    is the user's own scale. Beyond the range it goes on along the tangent.
    """

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        stretches = Prior.of(layout.n_numeric, 0.0, STRETCH_SD, (-MAX_STRETCH, MAX_STRETCH))
        return super().prior(layout, anchor) + stretches

    def _parts(self, params: Array, layout: Layout, rows: Array) -> tuple[Array, ...]:
        """a, exp(a) − 1, the nearest u within the range, and how far beyond that a row lies."""
        a = params[layout.n_dimensions :]
        a = np.where(np.abs(a) < 1e-5, 1e-5, a)
        u = rows[:, : layout.n_numeric] + 0.5
        within = np.minimum(np.maximum(u, 0.0), 1.0)
        return a, np.expm1(a), within, u - within

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        a, rise, u, beyond = self._parts(params, layout, rows)
        bent = rows.copy()
        bent[:, : layout.n_numeric] = (np.log1p(rise * u) + beyond * rise / (1 + rise * u)) / a
        return super().apply(params, layout, bent)

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        a, rise, u, beyond = self._parts(params, layout, rows)
        k, height = layout.n_numeric, 1 + rise * u
        own = (1 + rise) * (u + beyond / height) / height * inverse_lengthscales(params, layout)[:k]
        stretches = _numeric_tangents((own - mapped[:, :k]) / a, layout.n_dimensions)
        return super().tangents(params, layout, rows, mapped) + stretches

    def pull_back(self, params: Array, layout: Layout, rows: Array, gradient: Array) -> Array:
        a, rise, u, _ = self._parts(params, layout, rows)
        along = super().pull_back(params, layout, rows, gradient)
        along[:, : layout.n_numeric] *= rise / (a * (1 + rise * u))
        return along


@dataclass(frozen=True)
class Sheared(Scaled):
    """φ = (x / ℓ) · (I + S) with S strictly triangular on the numbers: valleys at any angle."""

    def _pairs(self, layout: Layout) -> tuple[Indices, Indices]:
        index = np.arange(layout.n_numeric if layout.n_numeric <= MAX_SHEARED else 0)
        a, b = np.nonzero(index[:, None] < index)
        return a, b

    def _shear(self, params: Array, layout: Layout) -> Array:
        shear = np.eye(len(layout.owner))
        shear[self._pairs(layout)] = params[layout.n_dimensions :]
        return shear * inverse_lengthscales(params, layout)

    def prior(self, layout: Layout, anchor: Array) -> Prior:
        n_pairs = len(self._pairs(layout)[0])
        return super().prior(layout, anchor) + Prior.of(n_pairs, 0.0, 0.4, (-20.0, 20.0))

    def apply(self, params: Array, layout: Layout, rows: Array) -> Array:
        return rows @ self._shear(params, layout)

    def tangents(self, params: Array, layout: Layout, rows: Array, mapped: Array) -> Tangents:
        a, b = self._pairs(layout)
        values = rows[:, a] * inverse_lengthscales(params, layout)[b]
        shear = Tangents(values, b, layout.n_dimensions + np.arange(len(a)))
        return super().tangents(params, layout, rows, mapped) + shear

    def pull_back(self, params: Array, layout: Layout, rows: Array, gradient: Array) -> Array:
        return gradient @ self._shear(params, layout).T
