"""Ax's search space and parameterisations, as the core's space and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ax.core.parameter import (
    ChoiceParameter,
    DerivedParameter,
    FixedParameter,
    ParameterType,
    RangeParameter,
)
from ax.core.search_space import SearchSpace

from hack_plugins.core.space import Condition, Dimension, Pool, Region, Space, Test, activate
from hack_plugins.core.support import Array, Mask, lazy


@dataclass(frozen=True)
class Axis:
    """One tunable parameter. Choices are their index, unless they are evenly spaced numbers."""

    parameter: Any

    @lazy
    def by_index(self) -> bool:
        p = self.parameter
        if not isinstance(p, ChoiceParameter):
            return False
        if not (p.is_numeric and p.is_ordered) or p.is_hierarchical or p.log_scale:
            return True
        gaps = np.diff(np.array(p.values, dtype=float))
        return not (gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=1e-9, atol=0))

    def dimension(self, optional: bool) -> Dimension:
        p = self.parameter
        if isinstance(p, RangeParameter):
            step = 0.0 if p.digits is None else 10.0**-p.digits
            step = 1.0 if p.parameter_type == ParameterType.INT else step
            return Dimension(p.name, p.lower, p.upper, step, p.log_scale, optional=optional)
        n = len(p.values)
        # Ax calls any two values ordered.
        if not p.is_ordered or (n == 2 and not p.is_numeric):
            return Dimension.choice(p.name, n, optional)
        low, high = (0, n - 1) if self.by_index else (p.values[0], p.values[-1])
        return Dimension(p.name, low, high, (high - low) / (n - 1), optional=optional)

    def encode(self, value: Any) -> float:
        """The coordinate of a value, or NaN if it has none."""
        p = self.parameter
        if self.by_index and value in p.values:
            return float(p.values.index(value))
        if not isinstance(value, int | float | np.number):
            return np.nan
        if not self.by_index:
            return float(value) if np.isfinite(value) and (value > 0 or not p.log_scale) else np.nan
        if p.is_numeric and p.is_ordered:  # A value that the space has since dropped.
            return float(np.interp(float(value), np.sort(p.values), np.argsort(p.values)))
        return np.nan

    def decode(self, coordinate: float) -> Any:
        p = self.parameter
        if isinstance(p, RangeParameter):
            return p.cast(
                round(coordinate) if p.parameter_type == ParameterType.INT else coordinate
            )
        if self.by_index:
            return p.values[round(coordinate)]
        return min(p.values, key=lambda value: abs(value - coordinate))


class AxSpace:
    """The tunable parameters, in the order of their names."""

    def __init__(self, search_space: SearchSpace) -> None:
        self.search_space = search_space
        tunable = search_space.tunable_parameters
        self.axes = {name: Axis(tunable[name]) for name in sorted(tunable)}
        self.conditions = self._conditions()
        optional = (j in self.conditions for j in range(len(self.axes)))
        self.space = Space(tuple(map(Axis.dimension, self.axes.values(), optional)))

    def _conditions(self) -> dict[int, Condition]:
        names, parameters = list(self.axes), self.search_space.parameters
        conditions: dict[int, Condition] = {}

        def visit(name: str, clause: tuple[Test, ...]) -> None:
            if clause and name in self.axes:
                conditions[names.index(name)] = (*conditions.get(names.index(name), ()), clause)
            parent: Any = parameters[name]
            for value, children in parent.dependents.items() if parent.is_hierarchical else ():
                tests = clause
                if name in self.axes:
                    tests += (Test(names.index(name), (self.axes[name].encode(value),)),)
                for child in children:
                    visit(child, tests)

        for name in self.search_space.top_level_parameters:
            visit(name, ())
        return conditions

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        """Points, with NaN for what does not exist, is not given or cannot be read."""
        points = [[axis.encode(row.get(name)) for name, axis in self.axes.items()] for row in rows]
        return activate(self.conditions, np.array(points).reshape(len(rows), len(self.axes)))

    def whole(self, points: Array) -> Mask:
        """Which points have a value for every parameter that exists there."""
        exists = ~np.isnan(activate(self.conditions, np.nan_to_num(points, nan=-1.0)))
        return np.asarray(~(exists & np.isnan(points)).any(axis=1))

    def decode(self, point: Array) -> dict[str, Any]:
        """The tunable parameters. One that does not exist gets a stand-in, which Ax drops."""
        filled = np.where(np.isnan(point), [d.low for d in self.space.dimensions], point).tolist()
        return {
            name: axis.decode(x) for (name, axis), x in zip(self.axes.items(), filled, strict=True)
        }

    def completed(self, tunable: Mapping[str, Any]) -> dict[str, Any]:
        """With the fixed and derived parameters, in the search space's order."""
        values, parameters = dict(tunable), self.search_space.parameters
        values |= {k: p.value for k, p in parameters.items() if isinstance(p, FixedParameter)}
        for name, parameter in parameters.items():
            if isinstance(parameter, DerivedParameter) and tunable.keys() >= self.axes.keys():
                values[name] = parameter.compute(values)
        return {name: values[name] for name in parameters if name in values}

    def region(self, fixed: Mapping[str, Any]) -> Region:
        region = replace(Region.whole(self.space), conditions=self.conditions)
        for j, (name, axis) in enumerate(self.axes.items()):
            if name in fixed:
                if not axis.parameter.validate(axis.parameter.cast(fixed[name])):
                    raise ValueError(
                        f"{name!r} is fixed at {fixed[name]!r}, outside {axis.parameter}."
                    )
                region = region.narrowed(j, *[axis.encode(fixed[name])] * 2)
        matrix, bound = self._linear
        # A constraint is linear in values, and so not in the indices of unevenly spaced ones.
        bent = (matrix[:, [axis.by_index for axis in self.axes.values()]] != 0).any(axis=1)
        linear = (matrix[~bent], bound[~bent]) if (~bent).any() else None
        return replace(region, linear=linear, admits=self._meets if bent.any() else None)

    @lazy
    def _linear(self) -> tuple[Array, Array]:
        rows = [
            [sign * c.constraint_dict.get(name, 0.0) for name in self.axes] + [sign * c.bound]
            for c in self.search_space.parameter_constraints
            for sign in ((1.0, -1.0) if c.is_equality else (1.0,))
        ]
        table = np.array(rows).reshape(-1, len(self.axes) + 1)
        return table[:, :-1], table[:, -1]

    def _meets(self, points: Array) -> Mask:
        (matrix, bound), values = self._linear, np.nan_to_num(points)
        for j, axis in enumerate(self.axes.values()):
            if axis.by_index and matrix[:, j].any():
                values[:, j] = np.take(axis.parameter.values, values[:, j].astype(int))
        return np.asarray((values @ matrix.T <= bound + 1e-8).all(axis=1))

    def pool_points(self, pool: Pool) -> Array:
        """Raises an error that names the first column or row that does not fit the space."""
        points = np.empty((len(pool), len(self.space)))
        for j, (d, axis) in enumerate(zip(self.space.dimensions, self.axes.values(), strict=True)):
            if axis.by_index:
                points[:, j] = pool[d.name].choices(axis.parameter.values)
            else:
                points[:, j] = pool[d.name].numbers(d.low, d.high, d.step)
        for name, parameter in self.search_space.parameters.items():
            if isinstance(parameter, FixedParameter) and name in pool.columns:
                pool[name].choices([parameter.value])
        if len(self._linear[1]) and not (met := self._meets(points)).all():
            raise ValueError(
                f"Row {np.argmin(met)} of the pool is outside the search space: it breaks one of "
                f"{self.search_space.parameter_constraints}."
            )
        return points
