"""Pareto fronts of K objectives, all maximised. Shapes: n points, F of them on a front."""

import numpy as np

from hack_plugins.core.support import Array, Indices, Mask

# The number of points that are compared with the front at a time.
BLOCK = 128
# A point is no trade-off if it gains less than this per unit lost, as shares of the extents.
MIN_TRADE_OFF = 0.01


def _covers(these: Array, those: Array) -> Mask:
    """Whether each of these is at least as good as each of those in every objective."""
    covers = np.ones((len(these), len(those)), dtype=bool)
    for own, other in zip(these.T, those.T, strict=True):
        covers &= own[:, None] >= other
    return covers


def pareto_front(values: Array) -> Indices:
    """The rows of (n, K) that no other row dominates, best in the last objective first.

    Of equal rows it keeps one. In that order, no row can be dominated by a later one.
    """
    order = np.lexsort(-values.T)
    if values.shape[1] == 2:
        firsts = values[order, 0]
        return order[firsts > np.maximum.accumulate(np.append(-np.inf, firsts))[:-1]]
    front = order[:0]
    for start in range(0, len(order), BLOCK):
        rows = order[start : start + BLOCK]
        rows = rows[~_covers(values[front], values[rows]).any(axis=0)]
        by_earlier = np.triu(_covers(values[rows], values[rows]), 1).any(axis=0)
        front = np.append(front, rows[~by_earlier])
    return front


def front_bounds(front: Array) -> tuple[Array, Array]:
    """The worst value (K,) of each objective among the real trade-offs, and their extent (K,).

    A point that is barely ahead in one objective and far behind in another would stretch them.
    """
    scaled = (front - front.min(axis=0)) / _extent(front)
    others = scaled.sum(axis=1, keepdims=True) - scaled
    proper = front[pareto_front(scaled + MIN_TRADE_OFF * others)]
    return proper.min(axis=0), _extent(proper)


def _extent(front: Array) -> Array:
    """A single point has none, and its own size stands in."""
    extent = np.ptp(front, axis=0)
    size = np.abs(front[0])
    return np.where(extent > 0, extent, np.where(size > 0, size, 1.0))


def leads(points: Array, front: Array) -> Array:
    """The margin (n, F) by which a point beats each of the front, in its best objective.

    The least of a row is how far the point lies beyond the front: its additive ε indicator.
    """
    found = np.full((len(points), len(front)), -np.inf)
    for own, other in zip(points.T, front.T, strict=True):
        np.maximum(found, own[:, None] - other, out=found)
    return found
