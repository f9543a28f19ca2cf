"""The monotone map from a metric's own units to the standardised targets that all experts share.

With u = (best − y) / (best − median) for maximisation, the target is −log(u + c), continued
linearly above the best, then standardised. A small c spreads out the values near the best, where
an optimiser needs detail; c = ∞ leaves them as they are.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hack_plugins.core.support import Array

# The values of c to choose from, a factor of about five apart.
SHAPES = (np.inf, 3.0, 0.5, 0.1, 0.02)
# Values more than 30 spreads below the median are squashed, in order, or one huge penalty would
# flatten all the others. The squash adds at most about 6.5 widths.
TAIL_START = 31.0
TAIL_WIDTH = 10.0


class SmoothTransform(Protocol):
    def apply(self, values: Array | float) -> Array:
        """The targets."""

    def log_slope(self, values: Array) -> Array:
        """log |∂target / ∂value|."""


@dataclass(frozen=True)
class Warp:
    """The kernels' outcome transform.

    `sign` is −1 where lower is better, since targets are always higher for better.

    If it `clips`, any value beyond the `worst` that it was fitted to counts as that one.
    """

    sign: float
    shape: float
    tail_start: float
    best: float
    half_spread: float  # Halves, because the difference of two huge floats can overflow.
    worst: float
    centre: float = 0.0
    sd: float = 1.0
    clips: bool = False

    @classmethod
    def fit(cls, values: Array, sign: float, shape: float = np.inf, squash: bool = False) -> "Warp":
        # Distinct values, so that a plateau or a repeated penalty does not become the median.
        distinct = np.unique(sign * values)
        best = distinct[-1]
        worst = distinct[0]
        typical = distinct[min(len(distinct) // 2, len(distinct) - 2)] if squash else worst
        half_spread = (best / 2 - typical / 2) or max(abs(best), 1.0)
        warp = cls(sign, shape, TAIL_START if squash else np.inf, best, half_spread, worst)
        return warp._standardising(values)

    def _standardising(self, values: Array) -> "Warp":
        targets = replace(self, centre=0.0, sd=1.0).apply(values)
        return replace(self, centre=float(targets.mean()), sd=float(targets.std()) or 1.0)

    def without_squash(self, values: Array) -> "Warp":
        """This warp without the squash of its tail. It was fitted to these `values`."""
        return replace(self, tail_start=np.inf)._standardising(values)

    @property
    def is_linear(self) -> bool:
        """Whether `invert` is."""
        return np.isinf(self.shape) and not self.has_tail

    @property
    def has_tail(self) -> bool:
        """Whether any value is squashed."""
        return (self.best / 2 - self.worst / 2) / self.half_spread > self.tail_start

    def _shortfall(self, values: Array) -> tuple[Array, Array]:
        """u after the squash, and the log of the squash's slope."""
        gains = np.maximum(self.sign * values, self.worst) if self.clips else self.sign * values
        u = (self.best / 2 - gains / 2) / self.half_spread
        u = np.minimum(np.maximum(u, -1e100), 1e100)
        if u.max(initial=0.0) <= self.tail_start:
            return u, np.zeros_like(u)
        once = np.log1p(np.maximum(u - self.tail_start, 0.0) / TAIL_WIDTH)
        twice = np.log1p(once)
        return np.minimum(u, self.tail_start) + TAIL_WIDTH * twice, -once - twice

    def apply(self, values: Array | float) -> Array:
        u, _ = self._shortfall(np.asarray(values))
        if np.isfinite(self.shape):
            u = np.log1p(np.maximum(u, 0.0) / self.shape) + np.minimum(u, 0.0) / self.shape
        return (-u - self.centre) / self.sd

    def log_slope(self, values: Array) -> Array:
        """log |∂target / ∂value|."""
        u, log_slope = self._shortfall(values)
        if np.isfinite(self.shape):
            log_slope = log_slope - np.log(np.maximum(u, 0.0) + self.shape)
        return log_slope - np.log(self.sd) - np.log(2.0) - np.log(self.half_spread)

    def resolution(self, values: Array) -> float:
        """The smallest step between two values, in units of u."""
        return float(np.diff(np.unique(self._shortfall(values)[0])).min(initial=1.0))

    def inverse_slope(self, values: Array) -> Array:
        """The slope of `invert`, where it gives these values."""
        within_data = self.sign * np.maximum(self.sign * values, self.worst)
        return self.sign * np.exp(-self.log_slope(within_data))

    def invert(self, targets: Array) -> Array:
        """Back to the metric's units.

        Below the worst observation it goes on along the tangent. The exact inverse grows so fast
        there that a far tail, which no data support, would dominate a mean.
        """
        worst = np.asarray(self.sign * self.worst)
        floor = self.apply(worst)
        u = -(np.maximum(targets, floor) * self.sd + self.centre)
        if np.isfinite(self.shape):
            u = self.shape * (np.expm1(np.maximum(u, 0.0)) + np.minimum(u, 0.0))
        if self.has_tail:
            beyond = np.maximum(u - self.tail_start, 0.0) / TAIL_WIDTH
            u = np.minimum(u, self.tail_start) + TAIL_WIDTH * np.expm1(np.expm1(beyond))
        tangent = np.minimum(targets - floor, 0.0) * np.exp(-self.log_slope(worst))
        return self.sign * (self.best - 2 * (u * self.half_spread) + tangent)
