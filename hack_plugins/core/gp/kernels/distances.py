"""Squared distances between points, as fast as their width allows."""

import numpy as np

from hack_plugins.core.support import Array, spatial

# The number of features whose differences cost a pair as much as a matrix product does.
PRODUCT_FEATURES = 8
# The number of differences that a matrix product must save to repay its overhead.
MIN_SAVED = 200_000
# A product loses digits where a square is below this share of the squared norms, as it is near
# an optimum. Those pairs are done by differences, and so are all if over the second share are.
CLOSE = 1e-5
MANY_CLOSE = 0.05


def squared_distances(a: Array, b: Array) -> Array:
    """The squared distances (m, n) between points (m, D) and (n, D), to ten digits or more."""
    if len(a) * len(b) * (a.shape[1] - PRODUCT_FEATURES) >= MIN_SAVED:
        norms_a = np.einsum("ij,ij->i", a, a)
        norms_b = np.einsum("ij,ij->i", b, b)
        squares: Array = (-2 * a) @ b.T
        squares += norms_a[:, None]
        squares += norms_b
        close = np.flatnonzero(~(squares > CLOSE * (norms_a.max() + norms_b.max())))
        if len(close) <= MANY_CLOSE * squares.size:
            i, j = np.divmod(close, len(b))
            squares.flat[close] = np.square(a[i] - b[j]).sum(axis=1)
            return squares
    return np.asarray(spatial.cdist(a, b, "sqeuclidean"))
