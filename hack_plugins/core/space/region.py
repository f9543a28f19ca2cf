"""The part of a space that the next point may come from."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hack_plugins.core.space.conditions import Condition, activate
from hack_plugins.core.space.coordinates import FINE_GRID, Space
from hack_plugins.core.space.polytope import nearest_inside, walked
from hack_plugins.core.support import Array, Mask, chunks, lazy

# Slack for rounding in a linear constraint whose row has unit length in unit coordinates.
LINEAR_TOLERANCE = 1e-13
# Unit coordinates that differ by less than this are equal.
ROUNDING = 1e-11
# Only a sharp corner or several equalities take more. A slower, exact projection then takes over.
PROJECTION_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Region:
    """Ranges (d,) in the user's units. A fixed parameter has `low` equal to `high`.

    Attributes:
        conditions: When each conditional dimension exists, parents before their children.
        linear: (A, b) for constraints A · point ≤ b, on parameters with a linear scale.
        levels: For a dimension that indexes uneven numbers in a linear constraint, their positions
            from the first to the last index. The constraint holds for those.
        admits: Any further test that points must pass.
        settle: Moves points onto the grids of ranges that depend on other parameters.
    """

    space: Space
    low: Array
    high: Array
    step: Array
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    linear: tuple[Array, Array] | None = None
    admits: Callable[[Array], Mask] | None = None
    settle: Callable[[Array], Array] | None = None
    levels: Mapping[int, Array] = field(default_factory=dict)

    @classmethod
    def whole(cls, space: Space) -> "Region":
        ranges = np.array([(d.low, d.high, d.step) for d in space.dimensions], dtype=float)
        return cls(space, *ranges.reshape(-1, 3).T)

    def narrowed(self, j: int, low: float, high: float, step: float = 0.0) -> "Region":
        """This region with a new range for dimension j."""
        ranges = np.array([self.low, self.high, self.step])
        ranges[:, j] = low, high, step
        return replace(self, low=ranges[0], high=ranges[1], step=ranges[2])

    def fixed(self, point: Array) -> "Region":
        """This region with each dimension held at the point's coordinate, unless that is NaN."""
        free = np.isnan(point)
        if free.all():
            return self
        low, high = (np.where(free, end, point) for end in (self.low, self.high))
        return replace(self, low=low, high=high, step=self.step * free)

    def present(self, j: int) -> "Region":
        """This region with dimension j known to exist."""
        return replace(self, conditions={k: c for k, c in self.conditions.items() if k != j})

    @lazy
    def bounds(self) -> Array:
        """The ranges (2, d) in unit coordinates."""
        return self.space.to_unit(np.array([self.low, self.high]))

    @lazy
    def free(self) -> Mask:
        return self.low < self.high

    @lazy
    def discrete(self) -> Mask:
        return self.free & (self.step > 0)

    @lazy
    def n_levels(self) -> Array:
        """How many values each dimension can take."""
        levels = np.round((self.high - self.low) / np.where(self.discrete, self.step, 1.0)) + 1
        return np.where(self.free & ~self.discrete, np.inf, levels)

    @lazy
    def coarse(self) -> Mask:
        """The choices, and the numbers that have few values."""
        return self.discrete & (self.space.categorical | (self.n_levels <= FINE_GRID))

    @lazy
    def unit_linear(self) -> tuple[Array, Array]:
        """The linear constraints in unit coordinates, with rows of unit length."""
        matrix, bound = self.linear or (np.zeros((0, len(self.space))), np.zeros(0))
        origin, width = self.space.scaling
        length = np.linalg.norm(matrix * width, axis=1)
        return matrix * width / length[:, None], (bound - matrix @ origin) / length

    def levelled(self, unit: Array, back: bool = False) -> Array:
        """Unit coordinates with each of the `levels` at its own position, or the way `back`."""
        unit = unit.copy() if self.levels else unit
        for j, positions in self.levels.items():
            uneven = positions / positions[-1]
            even = np.linspace(0, 1, len(positions))
            unit[..., j] = np.interp(unit[..., j], *((uneven, even) if back else (even, uneven)))
        return unit

    def snap(self, points: Array) -> Array:
        """The nearest legal points: in range, and on the grid."""
        points = np.clip(points, self.low, self.high)
        if (on := self.discrete).any():
            low = self.low[on]
            step = self.step[on]
            level = np.round((points[:, on] - low) / step)
            points[:, on] = np.minimum(low + level * step, self.high[on])
        return points

    def activate(self, points: Array) -> Array:
        """The points with NaN for each parameter that does not exist there."""
        return activate(self.conditions, points if self.settle is None else self.settle(points))

    def spread(self, uniform: Array) -> Array:
        """Points from uniform draws (q, d). The ends of a grid get a whole cell, like the rest."""
        pad = self.step * self.discrete / 2
        low, high = self.space.to_unit(np.array([self.low - pad, self.high + pad]))
        unit = low + uniform * (high - low)
        if self.linear is not None and not (inside := self.meets_linear(unit)).all():
            # Projecting the others would put every one of them on a face.
            rng = np.random.default_rng(zlib.crc32(uniform.tobytes()))
            starts = np.where(self.unit_linear[0].any(axis=0), self._inner, unit[~inside])
            ends = walked(self.levelled(starts), self.levelled(self.bounds), self.unit_linear, rng)
            unit[~inside] = self.levelled(ends, back=True)
        return self.from_unit(unit)

    @lazy
    def _inner(self) -> Array:
        """A point that is well inside the linear constraints, in unit coordinates."""
        low, high = self.bounds
        draws = np.random.default_rng(0).random((4 * len(low), len(low)))
        inside = self.project(low + draws * (high - low), low, high)
        return self.levelled(self.levelled(inside).mean(axis=0), back=True)

    def from_unit(self, unit: Array) -> Array:
        """Legal points near these, moved inside the linear constraints as far as that succeeds."""
        unit = self.project(unit, *self.bounds)
        points = self.space.from_unit(unit)
        # Exactly on a bound, despite the rounding of exp and log.
        points = np.where(unit <= self.bounds[0], self.low, points)
        points = self.snap(np.where(unit >= self.bounds[1], self.high, points))
        if self.linear is None or not self.discrete.any():
            return points
        # Rounding may have crossed a constraint, which the continuous parameters can make good.
        unit = self.space.to_unit(points)
        smooth = self.free & ~self.discrete
        unit = self.project(unit, *(np.where(smooth, bound, unit) for bound in self.bounds))
        return self.snap(np.where(smooth, self.space.from_unit(unit), points))

    def project(self, unit: Array, low: Array, high: Array) -> Array:
        """Into these bounds and, by projecting on one after another, the linear constraints."""
        unit = np.clip(unit, low, high)
        if self.linear is None:
            return unit
        unit, low, high = (self.levelled(np.broadcast_to(x, unit.shape)) for x in (unit, low, high))
        for _ in range(PROJECTION_ROUNDS):
            if self._is_inside(unit).all():
                break
            for row, bound in zip(*self.unit_linear, strict=True):
                excess = np.maximum(unit @ row - bound, 0.0)[..., None]
                movable = row * np.where(row > 0, unit > low, unit < high)
                length = np.maximum(np.square(movable).sum(axis=-1, keepdims=True), 1e-12)
                unit = np.clip(unit - excess * movable / length, low, high)
        unit = unit.copy()
        for i in map(tuple, np.argwhere(~self._is_inside(unit))):
            unit[i] = nearest_inside(unit[i], np.array([low[i], high[i]]), self.unit_linear)
        return self.levelled(unit, back=True)

    def meets_linear(self, unit: Array) -> Mask:
        if self.linear is None:
            return np.ones(unit.shape[:-1], dtype=bool)
        return self._is_inside(self.levelled(unit))

    def _is_inside(self, levelled: Array) -> Mask:
        matrix, bound = self.unit_linear
        return np.all(np.nan_to_num(levelled) @ matrix.T <= bound + LINEAR_TOLERANCE, axis=-1)

    def allows(self, points: Array) -> Mask:
        """Whether points meet the constraints."""
        allowed = np.ones(len(points), dtype=bool) if self.admits is None else self.admits(points)
        if self.linear is not None:
            allowed &= self.meets_linear(self.space.to_unit(points))
        return allowed

    def agreeing(self, points: Array) -> Mask:
        """Which points have the fixed parameters' values, or lack a conditional one."""
        agree = np.ones(len(points), dtype=bool)
        for j in np.flatnonzero(~self.free).tolist():
            frame = Space(self.space.dimensions[j : j + 1])
            gaps = np.abs(frame.to_unit(points[:, [j]])[:, 0] - self.bounds[0, j])
            agree &= (gaps <= ROUNDING) | (np.isnan(gaps) & (j in self.conditions))
        return agree

    def in_ranges(self, points: Array) -> Mask:
        unit = self.space.to_unit(points)
        low, high = self.bounds
        return np.asarray(~((unit < low - ROUNDING) | (unit > high + ROUNDING)).any(axis=1))

    def contains(self, points: Array) -> Mask:
        inside = np.empty(len(points), dtype=bool)
        for part in chunks(len(points)):
            inside[part] = self.in_ranges(points[part]) & self.allows(points[part])
        return inside

    def grid(self, limit: int) -> Array | None:
        """All the points, if there are at most `limit`."""
        if math.prod(self.n_levels.tolist()) > limit:
            return None
        shape = self.n_levels[self.free].astype(int)
        levels = np.zeros((math.prod(shape), len(self.space)))
        if len(shape):
            levels[:, self.free] = np.transpose(np.unravel_index(np.arange(len(levels)), shape))
        return self.snap(self.low + levels * self.step)
