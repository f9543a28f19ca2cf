"""Utilities of several independent objectives, all maximised.

Both are a sum of products of one-dimensional expectations, and so are exact under mixtures.
Shapes: K objectives, B boxes or nodes, q queries.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.acquisition.normal import log_ei, log_pi, log_sum_exp
from hack_plugins.core.acquisition.terms import JointUtility, Moments
from hack_plugins.core.acquisition.utilities import mixed
from hack_plugins.core.support import Array, Indices

# Beyond this the boxes multiply too fast, and a random scalarisation takes over.
MAX_EXACT_OBJECTIVES = 3
# The reference point lies this share of the front's extent beyond its worst corner.
REFERENCE_MARGIN = 0.2
# Steps of improvement, in standardised units, over which the scalarisation is integrated.
_STEPS = np.geomspace(1e-4, 30.0, 32)


def pareto_front(values: Array) -> Indices:
    """The rows of (n, K) that no other row dominates. Of equal rows, one."""
    front, rest = [], np.lexsort(-values.T)
    while len(rest):
        front.append(rest[0])
        rest = rest[(values[rest] > values[rest[0]]).any(axis=1)]
    return np.array(front, dtype=np.intp)


def reference_point(front: Array) -> Array:
    """Values are standardised: the added 1 leaves room while the front is a single point."""
    worst = front.min(axis=0)
    return worst - REFERENCE_MARGIN * (front.max(axis=0) - worst + 1.0)


def open_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Lower and upper corners (B, K) of disjoint boxes that fill what the front leaves open."""
    lower, upper = reference[None].copy(), np.full((1, len(reference)), np.inf)
    for point in front[np.argsort(-front[:, -1])]:
        hit = (lower < point).all(axis=1)
        low, up = lower[hit], upper[hit]
        pieces = [(lower[~hit], upper[~hit])]
        for k in reversed(range(len(point))):
            beyond = up[:, k] > point[k]
            cut = low[beyond]
            cut[:, k] = point[k]
            pieces.append((cut, up[beyond]))
            up[:, k] = np.minimum(up[:, k], point[k])
        lower, upper = (np.vstack(corners) for corners in zip(*pieces, strict=True))
    return lower, upper


def log_hypervolume_improvement(front: Array, reference: Array) -> JointUtility:
    """log Σ_boxes Πₖ (Eₖ(lowerₖ) − Eₖ(upperₖ)), where Eₖ(a) is the expected excess over a."""
    sides = []
    for low, up in zip(*(corners.T for corners in open_boxes(front, reference)), strict=True):
        edges, index = np.unique([low, up], return_inverse=True)
        # The last edge is +∞, where the excess is zero.
        sides.append((edges[:-1, None], *index.reshape(2, -1)))

    def utility(moments: Sequence[Moments]) -> tuple[Array, list[tuple[Array, Array]]]:
        logs, parts = 0.0, []
        for (weights, means, variances), (edges, low, up) in zip(moments, sides, strict=True):
            excess, *slopes = mixed(weights, *log_ei(means[:, None], variances[:, None], edges))
            padded = np.vstack([excess, np.full(excess.shape[1], -np.inf)])
            kept = np.maximum(-np.expm1(padded[up] - padded[low]), 1e-15)
            logs = logs + padded[low] + np.log(kept)
            parts.append((kept, slopes))
        value, shares = log_sum_exp(np.asarray(logs))
        derivatives = []
        for (kept, (d_means, d_variances)), (edges, low, up) in zip(parts, sides, strict=True):
            each = np.arange(len(edges))[:, None]
            by_edge = (each == low) @ (shares / kept) - (each == up) @ (shares / kept - shares)
            derivatives.append(((by_edge * d_means).sum(1), (by_edge * d_variances).sum(1)))
        return value, derivatives

    return utility


def log_scalarised_improvement(front: Array, reference: Array, direction: Array) -> JointUtility:
    """log EI of s(y) = minₖ (yₖ − referenceₖ) / directionₖ, which is ∫ Πₖ P(yₖ ≥ levelₖ(t)) dt."""
    best = ((front - reference) / direction).min(axis=1).max()
    levels = reference[:, None] + direction[:, None] * (best + _STEPS)
    log_widths = np.log(_STEPS * np.log(_STEPS[1] / _STEPS[0]))[:, None]

    def utility(moments: Sequence[Moments]) -> tuple[Array, list[tuple[Array, Array]]]:
        parts = [
            mixed(weights, *log_pi(means[:, None], variances[:, None], level[:, None]))
            for (weights, means, variances), level in zip(moments, levels, strict=True)
        ]
        value, shares = log_sum_exp(log_widths + sum(part[0] for part in parts))
        return value, [((shares * a).sum(1), (shares * b).sum(1)) for _, a, b in parts]

    return utility


def front_utility(front: Array, thresholds: Array, direction: Array) -> JointUtility:
    """`thresholds` (K,) give the reference point, but where they are NaN.

    With many objectives, the positive `direction` (K,) is that of the scalarisation.
    """
    useful = front[~(front <= thresholds).any(axis=1)]
    reference = reference_point(useful if len(useful) else front)
    reference = np.where(np.isnan(thresholds), reference, thresholds)
    if front.shape[1] <= MAX_EXACT_OBJECTIVES:
        return log_hypervolume_improvement(front, reference)
    reach = np.maximum(front.max(axis=0) - reference, REFERENCE_MARGIN)
    direction = direction * reach
    return log_scalarised_improvement(front, reference, direction / np.linalg.norm(direction))
