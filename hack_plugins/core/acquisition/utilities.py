"""The utility of a query under a mixture, on a log scale, so that factors combine by adding.

Shapes: M experts, q queries. A utility maps the experts' weights (M,), means (M, q) and
variances (M, q) to its value (q,) and its derivatives (M, q) by those means and variances.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hack_plugins.core.acquisition.normal import Derivatives, log_ei, log_pi, log_sum_exp, log_tent
from hack_plugins.core.experts import decompose
from hack_plugins.core.gp import OutcomeTransform, Warp
from hack_plugins.core.history import Constraint, LevelSet
from hack_plugins.core.support import Array

Utility = Callable[[Array, Array, Array], Derivatives]

# The straddle heuristic's 95% interval (Bryan et al., 2005).
STRADDLE_WIDTH = 1.96
# EI-LSE vanishes once an observation equals the threshold. At this gap it still ranks points, by
# their density at the threshold.
MIN_GAP = 1e-12


def mixed(weights: Array, logs: Array, d_means: Array, d_variances: Array) -> Derivatives:
    """log Σ wₘ exp(logsₘ): an expectation under the mixture, exactly."""
    value, shares = log_sum_exp(np.log(weights).reshape(-1, *[1] * (logs.ndim - 1)) + logs)
    return value, shares * d_means, shares * d_variances


def log_expected_improvement(best_f: Array | float) -> Utility:
    """log Σ wₘ EIₘ, accurate far into the tails (Ament et al., 2023)."""
    return lambda weights, means, variances: mixed(weights, *log_ei(means, variances, best_f))


def log_probability_above(level: Array | float, side: float = 1.0) -> Utility:
    """The log probability of lying above the level, or below it if `side` is −1.

    Each expert may have a level of its own (M, 1).
    """

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_pi(side * means, variances, side * level)
        return mixed(weights, logs, side * d_means, d_variances)

    return utility


def log_probability_between(low: float, high: float) -> Utility:
    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        # Mirrored to the side on which both tails are small, so that they do not cancel.
        side = np.where(means > (low + high) / 2, -1.0, 1.0)
        offset = side * (means - (low + high) / 2)
        half = (high - low) / 2
        near = log_pi(offset, variances, -half)
        far = log_pi(offset, variances, half)
        kept = np.maximum(-np.expm1(far[0] - near[0]), 1e-15)
        d_means, d_variances = ((near[k] - (1 - kept) * far[k]) / kept for k in (1, 2))
        return mixed(weights, near[0] + np.log(kept), side * d_means, d_variances)

    return utility


def log_variance(weights: Array, means: Array, variances: Array) -> Derivatives:
    mean, within, between = decompose(weights, means, variances)
    share = weights[:, None] / (within + between)
    return np.log(within + between), 2 * share * (means - mean), share


def log_ei_lse(level: float, gap: float, beta: float) -> Utility:
    """log(Σ wₘ EI-LSEₘ + β · mixture variance)."""

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        closer = mixed(weights, *log_tent(means, variances, level, max(gap, MIN_GAP)))
        if beta == 0:
            return closer
        spread = log_variance(weights, means, variances)
        value, (a, b) = log_sum_exp(np.array([closer[0], np.log(beta) + spread[0]]))
        return value, a * closer[1] + b * spread[1], a * closer[2] + b * spread[2]

    return utility


def log_closer(level: float, gap: float) -> Utility:
    """log Σ wₘ E[max(gap − |f − level|, 0)]: the expected improvement of the distance."""
    return log_ei_lse(level, gap, beta=0.0)


def straddle(level: float) -> Utility:
    """1.96 sd − |mean − level| on the mixture's moments.

    That can be negative, so asinh takes the place of log: it keeps the order, and is a logarithm
    for all but tiny values.
    """

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        log_total, d_means, d_variances = log_variance(weights, means, variances)
        width = STRADDLE_WIDTH * np.exp(0.5 * log_total)
        offset = weights @ means - level
        value = width - np.abs(offset)
        tiny = 1e-3
        slope = 1 / np.hypot(value, tiny)
        d_means = 0.5 * width * d_means - weights[:, None] * np.sign(offset)
        return np.arcsinh(value / tiny), slope * d_means, slope * 0.5 * width * d_variances

    return utility


def log_feasibility(constraints: Sequence[Constraint], warp: Warp) -> Utility:
    """The log probability that one metric meets them all."""
    levels = [
        (constraint.sign * warp.sign, float(warp.apply(constraint.threshold)))
        for constraint in constraints
    ]
    low = max((level for side, level in levels if side > 0), default=None)
    high = min((level for side, level in levels if side < 0), default=None)
    if low is not None and high is not None:
        return log_probability_between(low, high)
    return (
        log_probability_above(low)
        if low is not None
        else log_probability_above(min(x for _, x in levels), -1.0)
    )


def with_scaled_variance(utility: Utility, factor: float) -> Utility:
    """The utility with every variance scaled up, since a fit to few trials is overconfident."""

    def scaled(weights: Array, means: Array, variances: Array) -> Derivatives:
        value, d_means, d_variances = utility(weights, means, factor * variances)
        return value, d_means, factor * d_variances

    return scaled


def level_set_utility(task: LevelSet, warp: OutcomeTransform, values: Array) -> Utility:
    """Given the values that were observed so far."""
    level = float(warp.apply(task.threshold))
    if task.acquisition != "ei":
        return straddle(level)
    beta = task.default_beta if task.beta is None else task.beta
    return log_ei_lse(level, float(np.abs(warp.apply(values) - level).min()), beta)


def log_augmented_ei(best_f: float, noise: float) -> Utility:
    """One expert's EI, times the share of the uncertainty that one noisy value removes.

    That is the augmented EI of Huang et al. (2006).
    """

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_ei(means, variances, best_f)
        total = variances + noise
        kept = np.sqrt(noise / total)
        slope = 0.5 * kept * (1 + kept) / variances
        return (logs + np.log(variances / total / (1 + kept)))[0], d_means, d_variances + slope

    return utility


def upper_confidence_bound(width: float, scale: float) -> Utility:
    """One expert's mean + width · sd (Srinivas et al., 2010), times the scale."""

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        sds = np.sqrt(variances)
        value = scale * (means + width * sds)[0]
        return value, np.full_like(means, scale), scale * width / (2 * sds)

    return utility
