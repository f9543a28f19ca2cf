"""The draws' distributions at some points, in the metric's units. Shapes: S draws, q queries."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array, Mask, lazy, ndtr, ndtri

# A draw's distribution is taken as two half normals, which meet its quantiles at these z-scores.
Z_SCORES = np.array([-1.96, 0.0, 1.96])
N_BISECTIONS = 24
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Marginals:
    """`weights` (S, q) sum to 1 at each point. `quantiles` (S, q, 3) are at `Z_SCORES`."""

    weights: Array
    quantiles: Array

    @lazy
    def _halves(self) -> tuple[Array, Array, Array]:
        """Each draw's median, and its standard deviations below and above that."""
        low, median, high = np.moveaxis(self.quantiles, -1, 0)
        below, above = (
            np.maximum(gap / Z_SCORES[-1], _TINY) for gap in (median - low, high - median)
        )
        return median, below, above

    def moments(self, among: Mask | slice = slice(None)) -> tuple[Array, Array, Array]:
        """Of some draws together: their weight, mean and variance (q,)."""
        median, below, above = (part[among] for part in self._halves)
        shift = (above - below) / np.sqrt(2 * np.pi)
        means, variances = median + shift, (below**2 + above**2) / 2 - shift**2
        weights = self.weights[among] + _TINY
        mean = np.average(means, axis=0, weights=weights)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weights)
        return weights.sum(axis=0), mean, variance

    def probability_above(self, level: Array | float) -> Array:
        median, below, above = self._halves
        z = (median - level) / np.where(level < median, below, above)
        return np.asarray((self.weights * ndtr(z)).sum(axis=0).clip(0, 1))

    def quantile(self, probability: float) -> Array:
        median, below, above = self._halves
        each = median + ndtri(probability) * (below if probability < 0.5 else above)
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(N_BISECTIONS):
            middle = low / 2 + high / 2
            is_low = self.probability_above(middle) > 1 - probability
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.asarray(low / 2 + high / 2)
