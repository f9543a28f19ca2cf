"""Array types, and working through long arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The number of queries that are scored at a time, which bounds memory and stays within the cache.
CHUNK = 1024


def chunks(n: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, max(n, 1), CHUNK))


def doubled_ranks(values: Array) -> Array:
    """1, 3, 5 and so on from the lowest up. Equal values share the mean of theirs."""
    ordered = np.sort(values)
    return np.asarray(ordered.searchsorted(values) + ordered.searchsorted(values, "right"))


def log_density(z: Array) -> Array:
    """Of the standard normal distribution."""
    return -0.5 * z * z - 0.9189385332046727
