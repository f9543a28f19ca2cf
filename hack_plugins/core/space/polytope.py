"""Even draws from the inside of linear constraints, and the projection onto it."""

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.support import Array, optimize

# The number of sweeps along every axis after which a walk has forgotten where it began.
SWEEPS = 12
# Opposite constraints that leave a slab thinner than this are an equality.
THIN = 1e-9
# A projection may miss by this much, so that rounding cannot leave an equality without a solution.
SLACK = 1e-14


def walked(
    starts: Array, bounds: Array, linear: tuple[Array, Array], rng: np.random.Generator
) -> Array:
    """Hit-and-run from feasible points (q, d): each move lands anywhere on a chord.

    `bounds` is (2, d), and `linear` is (A, b) with rows of unit length, for A · x ≤ b.
    """
    (matrix, bound) = linear
    (low, high) = bounds
    axes = np.eye(starts.shape[1])
    opposite = (matrix @ matrix.T < THIN - 1) & (bound[:, None] + bound < THIN)
    pinned = np.vstack([matrix[opposite.any(axis=1)], axes[low >= high]])
    directions = (axes - np.linalg.pinv(pinned) @ pinned if len(pinned) else axes)[matrix.any(0)]
    faces = np.vstack([matrix, axes, -axes])
    limits = np.concatenate([bound, high, -low])
    points = starts.copy()
    slack = np.maximum(limits - starts @ faces.T, 0.0)
    moves = [(direction, faces @ direction) for direction in directions]
    for direction, rates in moves * SWEEPS:
        rising = rates > THIN
        falling = rates < -THIN
        if rising.any() and falling.any():
            ahead = (slack[:, rising] / rates[rising]).min(axis=1)
            behind = (slack[:, falling] / rates[falling]).max(axis=1)
            length = (behind + (ahead - behind) * rng.random(len(points)))[:, None]
            points += length * direction
            slack = np.maximum(slack - length * rates, 0.0)
    return points


def nearest_inside(point: Array, bounds: Array, linear: tuple[Array, Array]) -> Array:
    """The exact projection of a point (d,), or the point itself if the polytope is empty.

    It is least-distance programming (Lawson and Hanson, 1974), on the coordinates that can move.
    """
    (matrix, bound) = linear
    (low, high) = bounds
    free = (low < high) & matrix.any(axis=0) & ~np.isnan(point)
    axes = np.eye(int(free.sum()))
    faces = np.vstack([matrix[:, free], axes, -axes])
    slack = [bound - matrix @ np.nan_to_num(point), (high - point)[free], (point - low)[free]]
    system = -np.vstack([faces.T, np.concatenate(slack) + SLACK])
    last = np.eye(len(axes) + 1)[-1]
    try:
        residual = system @ optimize.nnls(system, last)[0] - last
    except (RuntimeError, LinAlgError):  # It did not converge, and the point stays outside.
        return point
    moved = point.copy()
    if residual[-1] < -THIN:
        moved[free] -= residual[:-1] / residual[-1]
    return np.clip(moved, low, high)
