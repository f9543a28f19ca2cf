"""The values that one parameter can take, in words that both hosts can be put into.

A value is what the user sees. Its number is the value itself or, for a choice, its index.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space.coordinates import SCALE_LIMITS, SCALES, Dimension, Scale
from hack_plugins.core.support import Array, Mask

# The share of a step by which a number may miss its grid. Optuna allows as much.
GRID_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Range:
    """Numbers from `low` to `high`. `step` is 0 where they are continuous.

    Attributes:
        choices: If there are any, the only values allowed.
        indexed: Whether the numbers are indices into the choices.
        ordered: Whether neighbouring numbers are more alike than others.
    """

    low: float
    high: float
    step: float = 0.0
    scale: Scale = "linear"
    integer: bool = False
    choices: tuple[Any, ...] = ()
    indexed: bool = False
    ordered: bool = True

    @classmethod
    def among(cls, choices: Sequence[Any], ordered: bool = False) -> "Range":
        last = len(choices) - 1.0
        return cls(0.0, last, 1.0, choices=tuple(choices), indexed=True, ordered=ordered)

    @property
    def extent(self) -> tuple[float, float, float]:
        return float(self.low), float(self.high), float(self.step)

    def same_kind(self, other: "Range") -> bool:
        """Whether their numbers mean the same."""
        return self == other if self.indexed or other.indexed else self.scale == other.scale

    def on_scale(self, numbers: Array) -> Array:
        """The numbers, with NaN for each that the scale has no place for."""
        low, high = SCALE_LIMITS[self.scale]
        return np.where((numbers > low) & (numbers < high), numbers, np.nan)

    def number(self, value: Any) -> float:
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
            # A choice that has since been dropped lies between its neighbours.
            return float(np.interp(float(value), np.sort(self.choices), np.argsort(self.choices)))
        return np.nan

    def value(self, number: float) -> Any:
        """The legal value that is nearest to a number. One on the grid stays as it was typed."""
        if self.indexed:
            return self.choices[round(number)]
        if self.choices:
            return min(self.choices, key=lambda choice: abs(choice - number))
        if self.step:
            level = (number - self.low) / self.step
            if self.integer or abs(level - round(level)) > GRID_TOLERANCE:
                number = self.low + round(level) * self.step
        number = min(max(number, self.low), self.high)
        return int(number) if self.integer else float(number)

    def on_grid(self, numbers: Array) -> Mask:
        if not self.step:
            return ~np.isnan(numbers)
        level = (np.where(np.isinf(numbers), np.nan, numbers) - self.low) / self.step
        return np.abs(level - np.round(level)) <= GRID_TOLERANCE

    def holds(self, numbers: Array) -> Mask:
        return (numbers >= self.low) & (numbers <= self.high) & self.on_grid(numbers)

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
    """

    name: str
    latest: Range
    low: float
    high: float
    varies: bool = False

    @classmethod
    def of(cls, name: str, only: Range) -> "Parameter":
        return cls(name, only, only.low, only.high)

    def dimension(self, optional: bool, own_units: bool = False) -> Dimension:
        if not self.latest.ordered:
            return Dimension.choice(self.name, len(self.latest.choices), optional)
        if self.varies and not own_units:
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

    def position(self, numbers: Any, low: Any, high: Any) -> Array:
        """Where numbers lie between these ends, from 0 to 1."""
        forward = SCALES[self.latest.scale][0]
        with np.errstate(all="ignore"):
            width = forward(high) - forward(low)
            return np.asarray((forward(numbers) - forward(low)) / np.where(width > 0, width, 1.0))

    def at_position(self, positions: Any, low: Any, high: Any) -> Array:
        """The numbers there, on the grid."""
        (forward, back), step = SCALES[self.latest.scale], self.latest.step
        with np.errstate(all="ignore"):
            numbers = back(forward(low) + positions * (forward(high) - forward(low)))
        if step:
            numbers = low + np.round((numbers - low) / step) * step
        return np.asarray(np.clip(numbers, low, high))

    def numbers(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        """Its number in each row: NaN where it is missing, or of another kind."""
        name, latest = self.name, self.latest
        if not latest.indexed:
            values = [row.get(name, np.nan) for row in rows]
            if set(map(type, values)) <= {float, int}:  # The usual case, and much faster.
                return latest.on_scale(np.array(values, dtype=float))
        return np.array([latest.number(row[name]) if name in row else np.nan for row in rows])
