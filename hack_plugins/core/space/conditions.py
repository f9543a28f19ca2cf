"""When a conditional parameter exists: stated by the host, or learnt from past trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array, Mask

# Real conditions are short. A deeper tree would only memorise trials.
MAX_DEPTH = 4


@dataclass(frozen=True)
class Test:
    """Whether a parent is one of `choices` or, without any, above `threshold`.

    A parent that is itself absent fails the test. `negated` turns the answer round.
    """

    parent: int
    choices: tuple[float, ...] = ()
    threshold: float = -np.inf
    negated: bool = False

    def holds(self, points: Array) -> Mask:
        column = points[:, self.parent]
        if self.choices:
            return (column[:, None] == self.choices).any(axis=1) != self.negated
        return (column > self.threshold) != self.negated

    def __invert__(self) -> "Test":
        return Test(self.parent, self.choices, self.threshold, not self.negated)


# True where all the tests of any one clause hold.
Condition = tuple[tuple[Test, ...], ...]
ALWAYS: Condition = ((),)
NEVER: Condition = ()


def holds(condition: Condition, points: Array) -> Mask:
    result = np.zeros(len(points), dtype=bool)
    for clause in condition:
        met = np.ones(len(points), dtype=bool)
        for test in clause:
            met &= test.holds(points)
        result |= met
    return result


def activate(conditions: Mapping[int, Condition], points: Array) -> Array:
    """The points with NaN wherever a condition fails. Parents must come before their children."""
    points = points.copy()
    for j, condition in conditions.items():
        points[~holds(condition, points), j] = np.nan
    return points


def parents_of(conditions: Mapping[int, Condition]) -> list[int]:
    clauses = (clause for condition in conditions.values() for clause in condition)
    return sorted({test.parent for clause in clauses for test in clause})


def ancestors(conditions: Mapping[int, Condition], dimensions: Sequence[int]) -> list[int]:
    """These dimensions, and all on which their existence depends."""
    found = set(dimensions)
    for j in reversed(list(conditions)):
        if j in found:
            found.update(parents_of({j: conditions[j]}))
    return sorted(found)


def learn_condition(
    present: Mask, points: Array, categorical: Mask, parents: Sequence[int]
) -> Condition:
    """A decision tree that says which of these trials, oldest first, had the parameter.

    Time is a candidate parent as well, for a parameter that was added or dropped on resume. Only
    the latest side of such a split is kept.
    """
    timed = np.column_stack([points, np.arange(len(points))])
    return _grow(present, timed, np.append(categorical, False), [*parents, points.shape[1]], ())


def _grow(
    present: Mask, points: Array, categorical: Mask, parents: list[int], path: tuple[Test, ...]
) -> Condition:
    if not present.any():
        return NEVER
    if present.all() or len(path) == MAX_DEPTH:
        return (path,)
    splits = [_best_split(present, points[:, j], j, categorical[j]) for j in parents]
    test = min(splits, key=lambda split: split[0])[1]
    passed = test.holds(points)
    if test.parent == parents[-1]:
        return _grow(present[passed], points[passed], categorical, parents, path)
    return _grow(present[passed], points[passed], categorical, parents, (*path, test)) + _grow(
        present[~passed], points[~passed], categorical, parents, (*path, ~test)
    )


def _best_split(present: Mask, column: Array, parent: int, categorical: bool) -> tuple[float, Test]:
    """The test of one parent with the least Gini impurity."""
    levels, group = np.unique(np.where(np.isnan(column), -np.inf, column), return_inverse=True)
    if len(levels) == 1:
        return np.inf, Test(parent)
    sizes = np.bincount(group)
    hits = np.bincount(group, present)
    order = np.arange(len(levels))
    if categorical:
        order = np.argsort(np.where(np.isinf(levels), -1, hits / sizes), kind="stable")
    size = np.cumsum(sizes[order])[:-1]
    hit = np.cumsum(hits[order])[:-1]
    other_size = len(present) - size
    other_hit = present.sum() - hit
    impurity = hit * (1 - hit / size) + other_hit * (1 - other_hit / other_size)
    cut = int(np.argmin(impurity))
    if categorical:
        return impurity[cut], Test(parent, choices=tuple(levels[order[cut + 1 :]]))
    # Where several parents explain the trials, one with few levels is the least likely accident.
    tie_break = 1e-9 * len(levels)
    return impurity[cut] + tie_break, Test(parent, threshold=(levels[cut] + levels[cut + 1]) / 2)
