"""The values that one parameter can take, in a form that serves both hosts.

A value is what the user sees. Encoded, it is the value itself or, for a choice, its index.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space.coordinates import SCALE_LIMITS, SCALES, Dimension, Scale
from hack_plugins.core.support import Array, Mask

# The share of a step by which a number may miss its grid. Optuna allows as much.
GRID_TOLERANCE = 1e-8
# Two choices are neighbours in either order.
MIN_RANKED = 3
MAX_EXACT_INTEGER = 2**53


def _is_number(choice: Any) -> bool:
    return isinstance(choice, Real) and not isinstance(choice, bool) and choice == choice


def _distinct(choices: Sequence[Any]) -> tuple[Any, ...]:
    """The first of each group of equal ones. Every NaN is the same choice."""
    keys = [math.nan if isinstance(c, Real) and c != c else c for c in choices]
    try:
        return tuple(dict.fromkeys(keys))
    except TypeError:  # A list is a legal choice, and has no hash.
        return tuple(key for i, key in enumerate(keys) if keys.index(key) == i)


def _unevenness(levels: Array) -> float:
    gaps = np.diff(levels)
    return float(gaps.max() / gaps.min())


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`. `step` is 0 where they are continuous.

    Attributes:
        choices: If there are any, the only values allowed.
        indexed: Whether the encoded values are indices into the choices.
        ordered: Whether neighbouring values are known to be more alike than others.
        n_ranked: The number of first choices that are numbers in rising order, which may matter.
    """

    low: float
    high: float
    step: float = 0.0
    scale: Scale = "linear"
    integer: bool = False
    # A list is a legal choice, and has no hash.
    choices: tuple[Any, ...] = field(default=(), hash=False)
    indexed: bool = False
    ordered: bool = True
    n_ranked: int = 0

    @classmethod
    def among(cls, choices: Sequence[Any], ordered: bool = False) -> "Range":
        """Equal choices are one and the same, as they are to the hosts."""
        choices = _distinct(choices)
        return cls(0.0, len(choices) - 1.0, 1.0, choices=choices, indexed=True, ordered=ordered)

    @classmethod
    def ranked(cls, choices: Sequence[Any]) -> "Range":
        """Choices of no stated order. Numbers come first and rise, if there are enough of them.

        They are a step apart each, which is a log scale where they are spaced so.
        """
        plain = cls.among(choices)
        numbers = sorted(filter(_is_number, plain.choices))
        if len(numbers) < MIN_RANKED:
            return plain
        others = [choice for choice in plain.choices if not _is_number(choice)]
        return replace(plain, choices=(*numbers, *others), n_ranked=len(numbers))

    @classmethod
    def integers(cls, low: int, high: int, step: int, scale: Scale) -> "Range":
        """The hosts hold values as floats, so a huge end moves inward to the next that one is."""
        ends: list[float] = [low, high]
        for k, (end, inward) in enumerate([(low, math.inf), (high, -math.inf)]):
            if abs(end) > MAX_EXACT_INTEGER:
                is_inside = low <= float(end) <= high
                ends[k] = float(end) if is_inside else math.nextafter(end, inward)
        return cls(min(ends), ends[1], step, scale, integer=True)

    @property
    def extent(self) -> tuple[float, float, float]:
        return float(self.low), float(self.high), float(self.step)

    def same_kind(self, other: "Range") -> bool:
        """Whether their encoded values mean the same."""
        return self == other if self.indexed or other.indexed else self.scale == other.scale

    def on_scale(self, encoded: Array) -> Array:
        """The encoded values, with NaN for each that the scale has no place for."""
        low, high = SCALE_LIMITS[self.scale]
        return np.where((encoded > low) & (encoded < high), encoded, np.nan)

    def encode(self, value: Any) -> float:
        """NaN if the value has none. It may lie outside the range."""
        if self.indexed and value in self.choices:
            return float(self.choices.index(value))
        if not isinstance(value, Real):
            return np.nan
        if not self.indexed:
            low, high = SCALE_LIMITS[self.scale]
            return float(value) if low < float(value) < high else np.nan
        if value != value:
            return next((float(i) for i, c in enumerate(self.choices) if c != c), np.nan)
        if self.ordered and all(isinstance(choice, Real) for choice in self.choices):
            return self._between_choices(float(value))
        return np.nan

    def _between_choices(self, value: float) -> float:
        """The index of a value that is not offered: between its neighbours, or past an end."""
        order = np.argsort(self.choices)
        levels = np.sort(np.array(self.choices, dtype=float))
        if len(levels) < 2 or not math.isfinite(value):
            return np.nan
        if levels[0] > 0 and _unevenness(np.log(levels)) < _unevenness(levels) and value > 0:
            levels = np.log(levels)
            value = math.log(value)
        k = int(np.clip(levels.searchsorted(value), 1, len(levels) - 1))
        share = (value - levels[k - 1]) / (levels[k] - levels[k - 1])
        return float(order[k - 1] + share * (order[k] - order[k - 1]))

    def decode(self, encoded: float) -> Any:
        """The nearest legal value. One on the grid stays as it was typed."""
        if self.indexed:
            return self.choices[min(max(round(encoded), 0), len(self.choices) - 1)]
        if self.choices:
            return min(self.choices, key=lambda choice: abs(choice - encoded))
        if self.step:
            level = (encoded - self.low) / self.step
            if self.integer or abs(level - round(level)) > GRID_TOLERANCE:
                encoded = self.low + round(level) * self.step
        encoded = min(max(encoded, self.low), self.high)
        return int(encoded) if self.integer else float(encoded)

    def on_grid(self, encoded: Array) -> Mask:
        if not self.step:
            return ~np.isnan(encoded)
        level = (np.where(np.isinf(encoded), np.nan, encoded) - self.low) / self.step
        return np.abs(level - np.round(level)) <= GRID_TOLERANCE

    def holds(self, encoded: Array) -> Mask:
        return (encoded >= self.low) & (encoded <= self.high) & self.on_grid(encoded)

    def __str__(self) -> str:
        if self.choices:
            return repr(list(self.choices))
        return f"[{self.low}, {self.high}]" + (f" in steps of {self.step}" if self.step else "")


@dataclass(frozen=True)
class Parameter:
    """One parameter over a study's history.

    A range that was changed on resume is modelled in its own units, from the lowest `low` to the
    highest `high` that it has had. A range that `varies` depends on other parameters. The model
    then sees the position within each trial's own range, so that the space stays a box.
    `retired` choices are no longer on offer, but have results and descriptors. Their indices follow
    those of the others.
    """

    name: str
    latest: Range
    low: float
    high: float
    varies: bool = False
    retired: tuple[Any, ...] = field(default=(), hash=False)

    @classmethod
    def of(cls, name: str, only: Range) -> "Parameter":
        return cls(name, only, only.low, only.high)

    @property
    def known(self) -> Range:
        """The latest range, with the retired choices."""
        latest = self.latest
        if not self.retired:
            return latest
        choices = (*latest.choices, *self.retired)
        return replace(latest, high=len(choices) - 1.0, choices=choices)

    def dimension(self, optional: bool, encoded: bool = False) -> Dimension:
        if n_ranked := self.latest.n_ranked:
            return Dimension(self.name, *self.known.extent, optional=optional, n_ranked=n_ranked)
        if not self.latest.ordered:
            return Dimension.choice(self.name, len(self.known.choices), optional)
        if self.varies and not encoded:
            return Dimension(self.name, 0.0, 1.0, optional=optional)
        return Dimension(
            self.name, self.low, self.high, self.latest.step, self.latest.scale, optional=optional
        )

    def coordinates(self, within: Range) -> tuple[float, float, float]:
        """The lowest coordinate, highest coordinate and step that this range allows."""
        low, high, step = within.extent
        if self.varies:
            even = within.scale == "linear" and low < high
            return 0.0, 1.0, step / (high - low) if even else 0.0
        return low, high, step

    def position(self, encoded: Any, low: Any, high: Any) -> Array:
        """Where encoded values lie between these ends, from 0 to 1."""
        forward = SCALES[self.latest.scale][0]
        with np.errstate(all="ignore"):
            width = forward(high) - forward(low)
            return np.asarray((forward(encoded) - forward(low)) / np.where(width > 0, width, 1.0))

    def at_position(self, positions: Any, low: Any, high: Any) -> Array:
        """The encoded values there, on the grid."""
        (forward, back) = SCALES[self.latest.scale]
        step = self.latest.step
        with np.errstate(all="ignore"):
            encoded = back(forward(low) + positions * (forward(high) - forward(low)))
        if step:
            encoded = low + np.round((encoded - low) / step) * step
        return np.asarray(np.clip(encoded, low, high))

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        """Its encoded value in each row: NaN where it is missing, or of another kind."""
        name = self.name
        latest = self.known
        if not latest.indexed:
            values = [row.get(name, np.nan) for row in rows]
            if set(map(type, values)) <= {float, int}:  # The usual case, and much faster.
                return latest.on_scale(np.array(values, dtype=float))
        return np.array([latest.encode(row[name]) if name in row else np.nan for row in rows])
