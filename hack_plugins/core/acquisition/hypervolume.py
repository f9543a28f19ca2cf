"""Utilities of several independent objectives, all maximised.

Both are a sum of products of one-dimensional expectations, and so are exact under mixtures.
Shapes: K objectives, B boxes or nodes, q queries.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.acquisition.normal import log_ei, log_pi, log_sum_exp
from hack_plugins.core.acquisition.terms import JointUtility, Moments
from hack_plugins.core.acquisition.utilities import mixed
from hack_plugins.core.gp import Warp
from hack_plugins.core.support import Array

# Beyond this the boxes multiply too fast, and a random scalarisation takes over.
MAX_EXACT_OBJECTIVES = 3
# In standardised units: the least that an objective counts for in the scalarisation.
MIN_REACH = 0.2
# In standardised units: how far into a box a typical improvement reaches.
SLOPE_OFFSET = 0.25
# Steps of improvement, in standardised units, over which the scalarisation is integrated.
_STEPS = np.geomspace(1e-4, 30.0, 32)


def reference_point(front: Array, thresholds: Array, margin: float) -> Array:
    """worst − margin · (extent + 1), of the front's points that beat the `thresholds` (K,).

    Values are standardised: the added 1 leaves room while the front is a single point. A threshold
    that is not NaN is the reference itself.
    """
    useful = front[~(front <= thresholds).any(axis=1)]
    front = useful if len(useful) else front
    reference = front.min(axis=0) - margin * (np.ptp(front, axis=0) + 1.0)
    return np.where(np.isnan(thresholds), reference, thresholds)


def open_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Lower and upper corners (B, K) of disjoint boxes that fill what the front leaves open."""
    lower = reference[None].copy()
    upper = np.full((1, len(reference)), np.inf)
    for point in front[np.argsort(-front[:, -1])]:
        hit = (lower < point).all(axis=1)
        low = lower[hit]
        up = upper[hit]
        pieces = [(lower[~hit], upper[~hit])]
        for k in reversed(range(len(point))):
            beyond = up[:, k] > point[k]
            cut = low[beyond]
            cut[:, k] = point[k]
            pieces.append((cut, up[beyond]))
            up[:, k] = np.minimum(up[:, k], point[k])
        lower, upper = (np.vstack(corners) for corners in zip(*pieces, strict=True))
    return lower, upper


def _log_volume_scales(lower: Array, upper: Array, warps: Sequence[Warp]) -> Array:
    """The log factor (B, 1) from each box's warped volume to the objectives' own units.

    An improvement seldom reaches far into a box, so the slopes are taken near its lower corner.
    """
    places = lower + np.minimum((upper - lower) / 2, SLOPE_OFFSET)
    scales = np.zeros((len(lower), 1))
    for warp, targets in zip(warps, places.T, strict=False):
        scales[:, 0] += np.log(np.abs(warp.inverse_slope(warp.invert(targets))))
    return np.nan_to_num(scales - scales.max())


def log_hypervolume_improvement(
    front: Array, reference: Array, warps: Sequence[Warp] = ()
) -> JointUtility:
    """log Σ_boxes Πₖ (Eₖ(lowerₖ) − Eₖ(upperₖ)), where Eₖ(a) is the expected excess over a.

    With the objectives' `warps`, each box counts as in their own units, up to one common factor.
    """
    lower, upper = open_boxes(front, reference)
    log_scales = _log_volume_scales(lower, upper, warps)
    sides = []
    for low, up in zip(lower.T, upper.T, strict=True):
        edges, index = np.unique([low, up], return_inverse=True)
        # The last edge is +∞, where the excess is zero.
        sides.append((edges[:-1, None], *index.reshape(2, -1)))

    def utility(moments: Sequence[Moments]) -> tuple[Array, list[tuple[Array, Array]]]:
        logs = log_scales
        parts = []
        for (weights, means, variances), (edges, low, up) in zip(moments, sides, strict=True):
            excess, *slopes = mixed(weights, *log_ei(means[:, None], variances[:, None], edges))
            padded = np.vstack([excess, np.full(excess.shape[1], -np.inf)])
            kept = np.maximum(-np.expm1(padded[up] - padded[low]), 1e-15)
            logs = logs + padded[low] + np.log(kept)
            parts.append((kept, slopes))
        value, shares = log_sum_exp(logs)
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


def front_utility(
    front: Array, reference: Array, direction: Array, warps: Sequence[Warp] = ()
) -> JointUtility:
    """The utility of a query for the Pareto front.

    With many objectives, the positive `direction` (K,) is that of the scalarisation.
    """
    if front.shape[1] <= MAX_EXACT_OBJECTIVES:
        return log_hypervolume_improvement(front, reference, warps)
    reach = np.maximum(front.max(axis=0) - reference, MIN_REACH)
    direction = direction * reach
    return log_scalarised_improvement(front, reference, direction / np.linalg.norm(direction))
