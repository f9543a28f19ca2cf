"""A study's parameters: the frame that a model sees, and what is allowed in it now.

encoded  (n, d)  a numeric parameter's value, or the index of a choice; NaN is "not in this trial"
points   (n, d)  the same, but a position from 0 to 1 where the range varies
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hack_plugins.core.space.conditions import Condition, activate, parents_of
from hack_plugins.core.space.coordinates import Space
from hack_plugins.core.space.dependence import DependentRange
from hack_plugins.core.space.embedding import Embedding
from hack_plugins.core.space.ranges import Parameter, Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.support import Array, lazy


@dataclass(frozen=True, eq=False)
class Domain:
    """Every parameter that has had more than one possible value, in the order of their names.

    Attributes:
        conditions: When each conditional parameter exists, parents before their children.
        dependent_ranges: The range of each parameter whose range varies, in the same order.
        constants: The range of each parameter that has had one value only.
        derived: The parameters that the host computes from the others.
        stated: Whether the host gave the ranges and conditions. Otherwise they were learnt.
        n_before_change: How many trials came before the user last changed a learnt range.
        embeddings: The descriptors of the choices, by parameter.
    """

    parameters: Mapping[str, Parameter]
    optional: frozenset[str] = frozenset()
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    dependent_ranges: Mapping[int, DependentRange] = field(default_factory=dict)
    constants: Mapping[str, Range] = field(default_factory=dict)
    derived: frozenset[str] = frozenset()
    stated: bool = False
    n_before_change: int = 0
    embeddings: Mapping[str, Embedding] | None = None

    @lazy
    def columns(self) -> list[Parameter]:
        return list(self.parameters.values())

    @lazy
    def space(self) -> Space:
        dimensions = [p.dimension(p.name in self.optional) for p in self.columns]
        if self.embeddings:
            dimensions = [replace(d, embedding=self.embeddings.get(d.name)) for d in dimensions]
        return Space(tuple(dimensions))

    @lazy
    def encoded_space(self) -> Space:
        """The frame of encoded values, as `space` is that of points."""
        return Space(tuple(p.dimension(False, encoded=True) for p in self.columns))

    @lazy
    def region(self) -> Region:
        """The latest ranges."""
        extents = [(0.0, 1.0, 0.0) if p.varies else p.latest.extent for p in self.columns]
        low, high, step = np.array(extents).reshape(-1, 3).T
        stepped = any(dependent.step for dependent in self.dependent_ranges.values())
        settle = self._on_grid if stepped else None
        return Region(self.space, low, high, step, self.conditions, settle=settle)

    @lazy
    def range_parents(self) -> list[int]:
        """The dimensions whose choices decide another parameter's range."""
        ends = [end for one in self.dependent_ranges.values() for end in (one.low, one.high)]
        return sorted({j for end in ends for j in end.parents if self.space.one_hot[j]})

    @lazy
    def parents(self) -> list[int]:
        """The dimensions that decide on branches, which differ in their parameters or ranges."""
        return sorted({*parents_of(self.conditions), *self.range_parents})

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        encoded = encode_params(self.columns, rows)
        return activate(self.conditions, encoded) if self.stated else encoded

    def points(self, encoded: Array, ranges: Sequence[Mapping[str, Range]] = ()) -> Array:
        """A range that varies is that of the row's own `ranges` or, lacking one, the learnt one."""
        points = encoded.copy() if self.dependent_ranges else encoded
        for j, dependent in self.dependent_ranges.items():
            parameter = self.columns[j]
            (low, high, _) = dependent(encoded)
            for i, trial_ranges in enumerate(ranges):
                if (known := trial_ranges.get(parameter.name)) is not None:
                    low[i] = known.low
                    high[i] = known.high
            points[:, j] = parameter.position(encoded[:, j], low, high)
        return points

    def encoded_at(self, points: Array) -> Array:
        encoded = points.copy()
        for j, dependent in self.dependent_ranges.items():
            encoded[:, j] = self.columns[j].at_position(points[:, j], *dependent(encoded)[:2])
        return encoded

    def _on_grid(self, points: Array) -> Array:
        """Many positions in a short range of integers are one and the same number."""
        stepped = [p.varies and p.latest.step > 0 for p in self.columns]
        return np.where(stepped, self.points(self.encoded_at(points)), points)

    def decode(self, encoded: Array) -> dict[str, Any]:
        """The nearest legal values to one encoded row, but for those that are NaN."""
        pairs = zip(self.columns, encoded.tolist(), strict=True)
        return {p.name: p.latest.decode(x) for p, x in pairs if not math.isnan(x)}


def encode_params(parameters: Sequence[Parameter], rows: Sequence[Mapping[str, Any]]) -> Array:
    columns = [parameter.encode(rows) for parameter in parameters]
    return np.array(columns).reshape(len(columns), len(rows)).T.copy()
