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
    """The log density of the standard normal distribution."""
    return -0.5 * z * z - 0.9189385332046727


def bounded_rows(n: int, loss: Array | None, size: int) -> Indices:
    """Choose at most `size` of n rows, in order.

    Those of lowest loss take up to half: the best ones, or those nearest a threshold. The newest
    tenth keeps the search from returning to where it just was. A sample of the rest, which changes
    little from round to round, keeps the global picture.
    """
    if n <= size:
        return np.arange(n)
    priority = (np.arange(n) * 0.6180339887498949) % 1.0
    if loss is not None:
        priority[np.argsort(loss, kind="stable")[: size // 2]] = -1.0
    priority[n - size // 10 :] = -1.0
    return np.sort(np.argsort(priority, kind="stable")[:size])
