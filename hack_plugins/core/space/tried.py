"""Recognise points that were already tried."""

import numpy as np
from numpy.typing import NDArray

from hack_plugins.core.space.coordinates import Space
from hack_plugins.core.support import Array, Mask

# Points closer than this in unit coordinates are the same point, but for rounding.
RESOLUTION = 2.0**-40


def fingerprints(space: Space, points: Array) -> NDArray[np.uint64]:
    """A 64-bit hash of each point."""
    cells = np.round(space.to_unit(points) / RESOLUTION) + 0.0  # Adding zero turns −0 into 0.
    bits = np.where(np.isnan(cells), 0.5, cells).view(np.uint64)
    bits = (bits ^ (bits >> 32)) + np.arange(len(space), dtype=np.uint64) * 0x9E3779B97F4A7C15
    for _ in range(2):
        bits = (bits ^ (bits >> 29)) * 0xD1342543DE82EF95
    return np.asarray(bits.sum(axis=1))


class Tried:
    """A set of points, asked in bulk."""

    def __init__(self, space: Space, points: Array) -> None:
        self._space = space
        self._sorted = np.sort(fingerprints(space, points))

    def __len__(self) -> int:
        return len(self._sorted)

    def has(self, points: Array) -> Mask:
        if not len(self):
            return np.zeros(len(points), dtype=bool)
        asked = fingerprints(self._space, points)
        return np.asarray(self._sorted[self._sorted.searchsorted(asked) % len(self)] == asked)
