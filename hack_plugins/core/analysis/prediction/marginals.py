"""The draws' distributions at some points, in the metric's units. Shapes: S draws, q queries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array, Mask, lazy, special

# A draw's distribution is taken as two half normals, which meet its quantiles at these z-scores.
Z_SCORES = np.array([-1.96, 0.0, 1.96])
N_BISECTIONS = 24
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Marginals:
    """A mixture distribution at each point.

    `weights` (S, q) sum to 1 at each point, and `quantiles` (S, q, 3) are at `Z_SCORES`.

    Those give the moments. Intervals and probabilities go by the `heavy_tailed` ones (S, q, 3).
    """

    weights: Array
    quantiles: Array
    heavy_tailed: Array

    @classmethod
    def joined(cls, parts: Sequence["Marginals"], shares: Sequence[Array]) -> "Marginals":
        """Each part has its share (q,) of the weight."""
        return cls(
            np.vstack([share * part.weights for part, share in zip(parts, shares, strict=True)]),
            np.concatenate([part.quantiles for part in parts]),
            np.concatenate([part.heavy_tailed for part in parts]),
        )

    @lazy
    def _halves(self) -> tuple[Array, Array, Array]:
        return _half_normals(self.heavy_tailed)

    def moments(self, among: Mask | slice = slice(None)) -> tuple[Array, Array, Array]:
        """The weight, mean and variance (q,) of some draws together."""
        median, below, above = _half_normals(self.quantiles[among])
        shift = (above - below) / np.sqrt(2 * np.pi)
        means = median + shift
        variances = (below**2 + above**2) / 2 - shift**2
        weights = self.weights[among] + _TINY
        mean = np.average(means, axis=0, weights=weights)
        variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weights)
        return weights.sum(axis=0), mean, variance

    def probability_above(self, level: Array | float) -> Array:
        median, below, above = self._halves
        z = (median - level) / np.where(level < median, below, above)
        return np.asarray((self.weights * special.ndtr(z)).sum(axis=0).clip(0, 1))

    def quantile(self, probability: float) -> Array:
        median, below, above = self._halves
        each = median + special.ndtri(probability) * (below if probability < 0.5 else above)
        low = each.min(axis=0)
        high = each.max(axis=0)
        for _ in range(N_BISECTIONS):
            middle = low / 2 + high / 2
            is_low = self.probability_above(middle) > 1 - probability
            low = np.where(is_low, middle, low)
            high = np.where(is_low, high, middle)
        return np.asarray(low / 2 + high / 2)


def _half_normals(quantiles: Array) -> tuple[Array, Array, Array]:
    """Each draw's median, and its standard deviations below and above that."""
    low, median, high = np.moveaxis(quantiles, -1, 0)
    below = np.maximum((median - low) / Z_SCORES[-1], _TINY)
    above = np.maximum((high - median) / Z_SCORES[-1], _TINY)
    return median, below, above
