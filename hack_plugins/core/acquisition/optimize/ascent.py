"""Gradient ascent from several starts at once. Shapes: S starts, d coordinates."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Mask

# points (q, d) -> values (q,), gradients (q, d)
Objective = Callable[[Array], tuple[Array, Array]]

# Every iteration tries all these step lengths in one batch: a call costs far more than a row.
LENGTHS = np.array([3.0, 1.0, 0.35, 0.08])[:, None, None]
# An ascent mostly stops by its tolerance before this.
MAX_ITERATIONS = 14
# A point this near a linear constraint's face slides along it.
ON_FACE = 1e-7


def ascend(
    objective: Objective,
    region: Region,
    starts: Array,
    movable: Mask,
    reach: Array,
    tolerance: float,
) -> Array:
    """Projected BFGS in unit coordinates, until no step gains more than the `tolerance`.

    `reach` (S,) is the length of the first step.
    Each start keeps its own curvature: near the best point it can be a million times that of
    the open space, which stalls one joint L-BFGS over all starts.
    """
    n_starts, d = starts.shape
    x = starts
    each = np.arange(n_starts)
    low, high = (np.where(movable, bound, starts) for bound in region.bounds)
    value, gradient = objective(x)
    gradient = gradient * movable
    length = np.maximum(np.linalg.norm(gradient, axis=1), 1e-12)
    inverse = np.eye(d) * (reach / length)[:, None, None]
    for iteration in range(MAX_ITERATIONS):
        free = np.where(gradient > 0, x < high, x > low)
        if region.linear is None:
            direction = (inverse @ (gradient * free)[..., None])[..., 0] * free
        else:
            tangent = _tangent(gradient, region.levelled(x), free, region.unit_linear)
            direction = (tangent @ inverse @ tangent @ gradient[..., None])[..., 0]
        trials = region.project(x + LENGTHS * direction, low, high)
        values, gradients = objective(trials.reshape(-1, d))
        values[~region.meets_linear(trials.reshape(-1, d))] = -np.inf
        pick = values.reshape(-1, n_starts).argmax(axis=0) * n_starts + each
        gain = values[pick] - value
        better = gain > 0
        step = trials.reshape(-1, d)[pick] - x
        change = (gradient - gradients[pick]) * free
        inverse = _updated(inverse, step, change, better)
        x = x + step * better[:, None]
        gradient = np.where(better[:, None], gradients[pick], gradient)
        value = np.where(better, values[pick], value)
        # Stop once no start is both moving and likely to reach the best of them.
        progress = np.where(better, gain, 0.0)
        promising = (progress > tolerance) & (
            value + progress * (MAX_ITERATIONS - iteration) >= value.max()
        )
        if iteration > 0 and not promising.any():
            break
    return x


def _updated(inverse: Array, step: Array, change: Array, better: Mask) -> Array:
    """The BFGS update where the curvature allows it; otherwise only longer or shorter steps."""
    curvature = (step * change).sum(axis=1)
    curved = curvature > 1e-12
    rho = (curved / np.where(curved, curvature, 1.0))[:, None]
    mapped = (inverse @ change[..., None])[..., 0]
    half = rho * (0.5 * (1 + rho * (change * mapped).sum(axis=1, keepdims=True)) * step - mapped)
    outer = half[:, :, None] * step[:, None, :]
    stretch = np.where(better, np.where(curved, 1.0, 3.0), 0.1)[:, None, None]
    return stretch * (inverse + outer + outer.transpose(0, 2, 1))


def _tangent(gradient: Array, x: Array, free: Mask, linear: tuple[Array, Array]) -> Array:
    """Projectors (S, d, d) onto the free directions along the faces that each start presses on."""
    matrix, bound = linear
    pressed = (x @ matrix.T > bound - ON_FACE) & ((gradient * free) @ matrix.T > 0)
    normals = pressed[:, :, None] * matrix * free[:, None, :]
    return np.eye(x.shape[1]) * free[:, None, :] - np.linalg.pinv(normals, rcond=1e-9) @ normals
