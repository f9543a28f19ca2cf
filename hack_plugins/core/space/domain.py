"""A study's parameters: the frame that a model sees, and what is allowed in it now.

numbers  (n, d)  each parameter's own number; NaN is "not in this trial"
points   (n, d)  the same, but a position from 0 to 1 where the range varies
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hack_plugins.core.space.conditions import Condition, activate
from hack_plugins.core.space.coordinates import Space
from hack_plugins.core.space.dependence import RangeRule
from hack_plugins.core.space.ranges import Parameter, Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.support import Array, lazy


@dataclass(frozen=True, eq=False)
class Domain:
    """Every parameter that has had more than one possible value, in the order of their names.

    Attributes:
        conditions: When each conditional parameter exists, parents before their children.
        rules: The range of each parameter whose range varies, in the same order.
        constants: The range of each parameter that has had one value only.
        derived: The parameters that the host computes from the others.
        stated: Whether the host gave the ranges and conditions. Otherwise they were learnt.
    """

    parameters: Mapping[str, Parameter]
    optional: frozenset[str] = frozenset()
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    rules: Mapping[int, RangeRule] = field(default_factory=dict)
    constants: Mapping[str, Range] = field(default_factory=dict)
    derived: frozenset[str] = frozenset()
    stated: bool = False

    @lazy
    def columns(self) -> list[Parameter]:
        return list(self.parameters.values())

    @lazy
    def space(self) -> Space:
        return Space(tuple(p.dimension(p.name in self.optional) for p in self.columns))

    @lazy
    def own_frame(self) -> Space:
        """The frame of numbers, as `space` is that of points."""
        return Space(tuple(p.dimension(False, own_units=True) for p in self.columns))

    @lazy
    def region(self) -> Region:
        """The latest ranges."""
        extents = [(0.0, 1.0, 0.0) if p.varies else p.latest.extent for p in self.columns]
        low, high, step = np.array(extents).reshape(-1, 3).T
        stepped = any(rule.step for rule in self.rules.values())
        settle = self._on_grid if stepped else None
        return Region(self.space, low, high, step, self.conditions, settle=settle)

    def numbers(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        numbers = parameter_numbers(self.columns, rows)
        return activate(self.conditions, numbers) if self.stated else numbers

    def points(self, numbers: Array, ranges: Sequence[Mapping[str, Range]] = ()) -> Array:
        """A range that varies is that of the row's own `ranges` or, lacking one, the rule's."""
        points = numbers.copy() if self.rules else numbers
        for j, rule in self.rules.items():
            parameter, (low, high, _) = self.columns[j], rule(numbers)
            for i, own in enumerate(ranges):
                if (known := own.get(parameter.name)) is not None:
                    low[i], high[i] = known.low, known.high
            points[:, j] = parameter.position(numbers[:, j], low, high)
        return points

    def numbers_at(self, points: Array) -> Array:
        numbers = points.copy()
        for j, rule in self.rules.items():
            numbers[:, j] = self.columns[j].at_position(points[:, j], *rule(numbers)[:2])
        return numbers

    def _on_grid(self, points: Array) -> Array:
        """Many positions in a short range of integers are one and the same number."""
        stepped = [p.varies and p.latest.step > 0 for p in self.columns]
        return np.where(stepped, self.points(self.numbers_at(points)), points)

    def values(self, numbers: Array) -> dict[str, Any]:
        """The nearest legal values to one row of numbers, but for those that are NaN."""
        pairs = zip(self.columns, numbers.tolist(), strict=True)
        return {p.name: p.latest.value(x) for p, x in pairs if not math.isnan(x)}


def parameter_numbers(parameters: Sequence[Parameter], rows: Sequence[Mapping[str, Any]]) -> Array:
    columns = [parameter.numbers(rows) for parameter in parameters]
    return np.array(columns).reshape(len(columns), len(rows)).T.copy()
