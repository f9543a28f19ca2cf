"""Expectations under a normal distribution, in logs, accurate far into the tails.

Each function returns its value, and the derivatives with respect to the mean and the variance.
"""

import numpy as np

from hack_plugins.core.support import Array, log_density, special

Derivatives = tuple[Array, Array, Array]

# The z-score beyond which 1 − a·Mills(a) cancels, and its series is exact.
ASYMPTOTIC = 100.0
# Below this half-width in standard deviations, the tent's three terms cancel and a series is used.
NARROW = 0.05


def log_sum_exp(logs: Array, axis: int = 0) -> tuple[Array, Array]:
    """log Σ exp, and each term's share of the sum. SciPy's costs ten times as much per call."""
    top = logs.max(axis=axis, keepdims=True)
    terms = np.exp(logs - top)
    total = terms.sum(axis=axis, keepdims=True)
    return (top + np.log(total)).squeeze(axis), terms / total


def log_ei(mean: Array, variance: Array, level: Array | float) -> Derivatives:
    """log E[max(f − level, 0)], which is log EI."""
    sd = np.sqrt(variance)
    z = (mean - level) / sd
    a = np.abs(z)
    mills = 1.2533141373155003 * special.erfcx(a * 0.7071067811865476)
    tail = 1 - a * mills
    if (far := a > ASYMPTOTIC).any():
        u = a[far] ** -2
        tail[far] = u * (1 - u * (3 - u * (15 - 105 * u)))
    # Below the level, the density is kept out as a logarithm, since it underflows.
    above = z > 0
    log_pdf = log_density(z)
    pdf = np.exp(log_pdf * above)
    excess = pdf * tail + z * above
    cdf = np.where(above, 1 - pdf * mills, mills)
    scaled = sd * excess
    return np.log(scaled) + log_pdf * ~above, cdf / scaled, pdf / (2 * variance * excess)


def expected_distance(mean: Array, variance: Array, low: float, high: float) -> Array:
    """E[max(low − f, 0)] + E[max(f − high, 0)], with no derivatives."""
    variance = np.maximum(variance, 1e-300)
    return np.asarray(
        np.exp(log_ei(-mean, variance, -low)[0]) + np.exp(log_ei(mean, variance, high)[0])
    )


def log_pi(mean: Array, variance: Array, level: Array | float) -> Derivatives:
    """log P(f ≥ level)."""
    sd = np.sqrt(variance)
    z = (mean - level) / sd
    hazard = 0.7978845608028654 / special.erfcx(z * -0.7071067811865476)
    return special.log_ndtr(z), hazard / sd, -0.5 * hazard * z / variance


def log_tent(mean: Array, variance: Array, level: float, gap: float) -> Derivatives:
    """log E[max(gap − |f − level|, 0)], which is log EI-LSE."""
    side = np.where(mean > level, -1.0, 1.0)
    below = -np.abs(mean - level)  # By symmetry; on this side the excesses are small.
    logs, d_means, d_variances = log_ei(below, variance, np.array([-gap, 0, gap])[:, None, None])
    terms = np.array([1.0, -2.0, 1.0])[:, None, None] * np.exp(logs - logs[0])
    total = terms.sum(axis=0)
    wide = (
        logs[0] + np.log(total),
        (terms * d_means).sum(axis=0) / total,
        (terms * d_variances).sum(axis=0) / total,
    )
    is_narrow = gap * np.maximum(np.sqrt(variance), -below) < NARROW * variance
    value, d_mean, d_variance = np.where(is_narrow, _narrow_tent(below, variance, gap), wide)
    return value, side * d_mean, d_variance


def _narrow_tent(offset: Array, variance: Array, gap: float) -> Derivatives:
    """gap² · pdf · (1 + γ² He₂(z) / 12 + γ⁴ He₄(z) / 360), where γ = gap / sd."""
    sd = np.sqrt(variance)
    z = offset / sd
    g2 = gap**2 / variance
    z2 = z * z
    second = g2 * (z2 - 1) / 12
    fourth = g2**2 * (z2 * (z2 - 6) + 3) / 360
    series = 1 + second + fourth
    d_z = (g2 * z / 6 + g2**2 * z * (z2 - 3) / 90) / series - z
    value = 2 * np.log(gap) + log_density(z) + np.log(series / sd)
    return value, d_z / sd, -(0.5 + 0.5 * z * d_z + (second + 2 * fourth) / series) / variance
