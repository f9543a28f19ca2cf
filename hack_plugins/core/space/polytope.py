"""Even draws from the inside of linear constraints, which may leave a tiny share of the box."""

import numpy as np

from hack_plugins.core.support import Array

# Each sweep moves along every axis once. This many forget where a walk began.
SWEEPS = 12
# Opposite constraints that leave a slab thinner than this are an equality.
THIN = 1e-9


def walked(
    starts: Array, bounds: Array, linear: tuple[Array, Array], rng: np.random.Generator
) -> Array:
    """Hit-and-run from feasible points (q, d): each move lands anywhere on a chord.

    `bounds` is (2, d), and `linear` is (A, b) with rows of unit length, for A · x ≤ b.
    """
    (matrix, bound), (low, high), axes = linear, bounds, np.eye(starts.shape[1])
    opposite = (matrix @ matrix.T < THIN - 1) & (bound[:, None] + bound < THIN)
    pinned = np.vstack([matrix[opposite.any(axis=1)], axes[low >= high]])
    directions = (axes - np.linalg.pinv(pinned) @ pinned if len(pinned) else axes)[matrix.any(0)]
    faces, limits = np.vstack([matrix, axes, -axes]), np.concatenate([bound, high, -low])
    points, slack = starts.copy(), np.maximum(limits - starts @ faces.T, 0.0)
    moves = [(direction, faces @ direction) for direction in directions]
    for direction, rates in moves * SWEEPS:
        rising, falling = rates > THIN, rates < -THIN
        if rising.any() and falling.any():
            ahead = (slack[:, rising] / rates[rising]).min(axis=1)
            behind = (slack[:, falling] / rates[falling]).max(axis=1)
            length = (behind + (ahead - behind) * rng.random(len(points)))[:, None]
            points += length * direction
            slack = np.maximum(slack - length * rates, 0.0)
    return points
