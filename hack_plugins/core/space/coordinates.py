"""The parameters that a model sees, and their three coordinate systems.

points    (n, d)  the user's units; a choice is its index; NaN is "not in this trial"
unit      (n, d)  numbers scaled to [0, 1], in logs where the parameter is; choices as in points
features  (n, D)  what kernels see: centred numbers, then one-hot choices, then absence flags
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.support import Array, Indices, Mask, lazy

# A fit solves a linear system in its hyperparameters, and the search keeps a matrix per start:
# both grow at least quadratically with the parameters.
MAX_DIMENSIONS = 500
# Every choice of a categorical parameter is a column of every candidate.
MAX_FEATURES = 10_000
# Two different choices are as far apart as the two ends of a range.
ONE_HOT = 0.5**0.5
# A missing number sits beside the middle of its range, about equally far from all its values.
ABSENT = 0.5


@dataclass(frozen=True)
class Dimension:
    """One parameter. `step` is 0 where it is continuous.

    `optional` says that some points lack it.
    """

    name: str
    low: float
    high: float
    step: float = 0.0
    log: bool = False
    categorical: bool = False
    optional: bool = False

    @classmethod
    def choice(cls, name: str, n_choices: int, optional: bool = False) -> "Dimension":
        return cls(name, 0.0, n_choices - 1.0, 1.0, categorical=True, optional=optional)


@dataclass(frozen=True, eq=False)
class Layout:
    """Which dimension owns each feature. The first `n_numeric` features are ordered numbers.

    The features of one dimension share its lengthscale, so choices have no order.
    """

    owner: Indices
    n_numeric: int
    n_dimensions: int


@dataclass(frozen=True)
class Space:
    """The frame of a model. Points may lie outside its ranges."""

    dimensions: tuple[Dimension, ...]

    def __post_init__(self) -> None:
        if len(self) > MAX_DIMENSIONS:
            raise ValueError(
                f"HACK models at most {MAX_DIMENSIONS} parameters, got {len(self)}. "
                "Fix some of them, or use a sampler such as TPE."
            )
        if len(self.layout.owner) > MAX_FEATURES:
            raise ValueError(
                f"HACK models at most {MAX_FEATURES:,} numbers and choices in all, got "
                f"{len(self.layout.owner):,}. Give an ordered list of choices as an integer."
            )

    def __len__(self) -> int:
        return len(self.dimensions)

    @lazy
    def names(self) -> tuple[str, ...]:
        return tuple(d.name for d in self.dimensions)

    @lazy
    def digest(self) -> str:
        """Equal for two spaces in which the same hyperparameters mean the same."""
        frame = [
            (d.name, float(d.low), float(d.high), d.log, d.categorical) for d in self.dimensions
        ]
        return f"{zlib.crc32(ascii(frame).encode()):08x}"

    @lazy
    def categorical(self) -> Mask:
        return np.array([d.categorical for d in self.dimensions], dtype=bool)

    @lazy
    def numeric(self) -> Indices:
        return np.flatnonzero(~self.categorical)

    @lazy
    def log(self) -> Mask:
        return np.array([d.log for d in self.dimensions], dtype=bool)

    @lazy
    def scaling(self) -> tuple[Array, Array]:
        """The origin and width of each unit coordinate, in logs where the parameter is."""
        ends = np.array([[d.low for d in self.dimensions], [d.high for d in self.dimensions]])
        low, high = self._logged(ends)
        return low, np.where(self.categorical | (high == low), 1.0, high - low)

    @lazy
    def indicators(self) -> tuple[Indices, Array, Indices]:
        """The dimension and choice of each one-hot feature, and the dimension of each flag."""
        choices = [
            (j, choice)
            for j, d in enumerate(self.dimensions)
            if d.categorical
            for choice in range(int(d.high) + 1)
        ]
        owner, choice = np.array(choices, dtype=np.intp).reshape(-1, 2).T
        flagged = [j for j in self.numeric if self.dimensions[j].optional]
        return owner, choice.astype(float), np.array(flagged, dtype=np.intp)

    @lazy
    def layout(self) -> Layout:
        one_hot, _, flagged = self.indicators
        owner = np.concatenate([self.numeric, one_hot, flagged])
        return Layout(owner, len(self.numeric), len(self))

    def check(self, points: Array, rows: Sequence[Mapping[str, Any]]) -> None:
        """Refuse a user's rows if a value could not be read, or a required one is missing."""
        for i, j in np.argwhere(np.isnan(points)):
            name = self.names[j]
            value = rows[i].get(name)
            if not self.dimensions[j].optional or (value is not None and value == value):
                raise ValueError(f"Point {i} needs a legal value for {name!r}, got {value!r}.")

    def _logged(self, points: Array) -> Array:
        logged = np.array(points, dtype=float)
        if self.log.any():
            logged[..., self.log] = np.log(logged[..., self.log])
        return logged

    def to_unit(self, points: Array) -> Array:
        origin, width = self.scaling
        return (self._logged(points) - origin) / width

    def from_unit(self, unit: Array) -> Array:
        origin, width = self.scaling
        points = origin + unit * width
        if self.log.any():
            points[..., self.log] = np.exp(points[..., self.log])
        return points

    def unit_features(self, unit: Array) -> Array:
        one_hot, choice, flagged = self.indicators
        numbers = unit[:, self.numeric] - 0.5
        numbers[np.isnan(numbers)] = 0.0
        if len(one_hot) + len(flagged) == 0:
            return numbers
        flags = ABSENT * np.isnan(unit[:, flagged])
        return np.hstack([numbers, ONE_HOT * (unit[:, one_hot] == choice), flags])

    def unit_of(self, rows: Array) -> Array:
        """Unit coordinates with these features. What is absent gets a stand-in value."""
        one_hot, choice, _ = self.indicators
        k, unit = len(self.numeric), np.zeros((len(rows), len(self)))
        unit[:, self.numeric] = rows[:, :k] + 0.5
        np.add.at(unit.T, one_hot, ((rows[:, k : k + len(choice)] > 0) * choice).T)
        return unit

    def features(self, points: Array) -> Array:
        return self.unit_features(self.to_unit(points))
