"""Ranges that depend on other parameters, learnt from the ranges that trials were given.

Shapes: n trials, q queries, d parameters. All arrays hold encoded values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hack_plugins.core.space.ranges import Parameter
from hack_plugins.core.support import Array, Mask, chunks

# The number of the newest trials from which a range is learnt, at the cost of its square.
MAX_RANGE_ROWS = 200
# More parents than this would only memorise trials.
MAX_LOOKUP_PARENTS = 3
# A weighted sum that misses by less than this share of the end's size is exact.
EXACT = 1e-9


class End(Protocol):
    @property
    def parents(self) -> list[int]:
        """The dimensions that it depends on."""

    def __call__(self, encoded: Array) -> tuple[Array, Mask]:
        """One end of the range at each of (q, d), and whether it is more than a guess."""


@dataclass(frozen=True, eq=False)
class Sum:
    """A constant and multiples of the parents, as in `10 - a - b`."""

    parents: list[int]
    coefficients: Array

    @classmethod
    def found(cls, encoded: Array, ends: Array, among: list[int]) -> "Sum | None":
        """Fit by adding the most useful parent, until the fit is exact with a trial to spare."""
        parents: list[int] = []
        distinct = len(np.unique(encoded[:, among], axis=0))
        while True:
            design = np.column_stack([np.ones(len(ends)), encoded[:, parents]])
            coefficients = np.linalg.lstsq(design, ends, rcond=None)[0]
            misses = ends - design @ coefficients
            if np.abs(misses).max() <= EXACT * np.abs(ends).max():
                return cls(parents, np.array([float(f"{c:.12g}") for c in coefficients]))
            rest = [j for j in among if j not in parents]
            if not rest or len(parents) + 3 > distinct:
                return None
            others = encoded[:, rest]
            others = others - design @ np.linalg.lstsq(design, others, rcond=None)[0]
            use = np.abs(misses @ others) / (np.linalg.norm(others, axis=0) + 1e-300)
            parents.append(rest[int(np.argmax(use))])

    def __call__(self, encoded: Array) -> tuple[Array, Mask]:
        terms = np.nan_to_num(encoded[:, self.parents])
        return self.coefficients[0] + terms @ self.coefficients[1:], np.ones(len(encoded), bool)


def _distances(a: Array, b: Array, parents: list[int], widths: Array) -> Array:
    """A width of 0 marks a choice: any two of those are a whole range apart."""
    total = np.zeros((len(a), len(b)))
    for j in parents:
        gaps = np.abs(a[:, j, None] - b[:, j])
        total += np.nan_to_num(gaps / widths[j] if widths[j] else 1.0 * (gaps > 0), nan=1.0)
    return total


@dataclass(frozen=True, eq=False)
class Lookup:
    """The end of the newest trial among the nearest. With one numeric parent, it interpolates."""

    parents: list[int]
    widths: Array
    encoded: Array
    ends: Array

    @classmethod
    def found(cls, encoded: Array, ends: Array, among: list[int], widths: Array) -> "Lookup":
        """Fit with the parents by which each trial's end is best told from the others'."""

        def error(parents: list[int]) -> float:
            gaps = _distances(encoded, encoded, parents, widths)
            np.fill_diagonal(gaps, np.inf)
            nearest = gaps == gaps.min(axis=1)[:, None]
            misses = np.abs(ends[:, None] - ends)
            # Equal parents with unequal ends prove that a parent is lacking.
            wrong = (misses * (gaps == 0)).sum()
            return float(wrong + ((misses * nearest).sum(axis=1) / nearest.sum(axis=1)).sum())

        parents: list[int] = []
        for _ in range(min(MAX_LOOKUP_PARENTS, len(among))):
            wider = min(([*parents, j] for j in among if j not in parents), key=error)
            if parents and error(wider) > 0.5 * error(parents) - 1e-300:
                break
            parents = wider
        return cls(parents, widths, encoded[::-1], ends[::-1])

    def __call__(self, encoded: Array) -> tuple[Array, Mask]:
        if len(self.parents) == 1 and self.widths[j := self.parents[0]]:
            seen, newest = np.unique(self.encoded[:, j], return_index=True)
            x = np.nan_to_num(encoded[:, j], nan=seen[0])
            return np.interp(x, seen, self.ends[newest]), np.isin(x, seen)
        ends = np.empty(len(encoded))
        sure = np.empty(len(encoded), dtype=bool)
        for part in chunks(len(encoded)):
            gaps = _distances(encoded[part], self.encoded, self.parents, self.widths)
            ends[part] = self.ends[gaps.argmin(axis=1)]
            sure[part] = gaps.min(axis=1) == 0
        return ends, sure


@dataclass(frozen=True)
class DependentRange:
    low: End
    high: End
    step: float

    def __call__(self, encoded: Array) -> tuple[Array, Array, Mask]:
        """The ends (q,) of the range, and whether both are more than a guess."""
        (low, sure) = self.low(encoded)
        (high, also_sure) = self.high(encoded)
        if self.step == round(self.step) > 0 and not isinstance(self.low, Sum):
            low = np.round(low)
        if self.step:
            high = low + self.step * np.floor((high - low) / self.step + 1e-6)
        return low, np.maximum(low, high), sure & also_sure


def learn_dependent_ranges(
    parameters: Sequence[Parameter], encoded: Array, ends: Mapping[int, Array]
) -> dict[int, DependentRange]:
    """A dependent range for each parameter that has `ends` (n, 2), NaN where a trial lacks it.

    Parents come before their children. Exact ones are placed first, so that no child is taken
    for its own parent's parent.
    """
    widths = np.array([(p.high - p.low) * p.latest.ordered for p in parameters])
    learnt: dict[int, DependentRange] = {}

    def learn(j: int) -> DependentRange:
        rows = np.flatnonzero(~np.isnan(ends[j][:, 0]))[-MAX_RANGE_ROWS:]
        recent = encoded[rows]
        placed = [k for k in range(len(widths)) if k in learnt or k not in ends]
        among = [k for k in placed if not np.isnan(recent[:, k]).any()]
        low, high = (
            Sum.found(recent, end, [k for k in among if widths[k]])
            or Lookup.found(recent, end, among, widths)
            for end in ends[j][rows].T
        )
        return DependentRange(low, high, parameters[j].latest.step)

    while waiting := [j for j in ends if j not in learnt]:
        found = {j: learn(j) for j in waiting}
        exact = {j: r for j, r in found.items() if type(r.low) is type(r.high) is Sum}
        learnt |= exact or {waiting[0]: found[waiting[0]]}
    return learnt
