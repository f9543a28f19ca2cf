"""Outcome transforms that go by the quantiles of the values, and have no inverse."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.support import Array, doubled_ranks, special

# `asinh_transform` is linear over this share of the way from the median to the best tenth.
LINEAR_WIDTH = 0.5


@dataclass(frozen=True, eq=False)
class InterpolatedWarp:
    """A monotone transform, by its standardised targets at the values seen."""

    sign: float
    gains: Array
    targets: Array

    @classmethod
    def of(
        cls, values: Array, sign: float, transform: Callable[[Array], Array]
    ) -> "InterpolatedWarp":
        # Halves, because the difference of two huge floats can overflow.
        gains = sign * values / 2
        targets = transform(gains)
        distinct, first = np.unique(gains, return_index=True)
        return cls(sign, distinct, (targets[first] - targets.mean()) / (targets.std() or 1.0))

    def apply(self, values: Array | float) -> Array:
        return np.asarray(np.interp(self.sign * np.asarray(values) / 2, self.gains, self.targets))


def normal_scores(gains: Array) -> Array:
    """The normal quantiles of the ranks, so that only the order counts."""
    return np.asarray(special.ndtri(doubled_ranks(gains) / (2 * len(gains))))


def asinh_transform(gains: Array) -> Array:
    """Linear among the good values and logarithmic beyond them, on both sides.

    It is centred on a quantile and not on the best, so that a lucky value makes no spike.
    """
    typical, good = np.interp([0.5, 0.9], np.linspace(0, 1, len(gains)), np.sort(gains))
    width = LINEAR_WIDTH * ((good - typical) or np.ptp(gains) or 1.0)
    return np.arcsinh(np.clip((gains - good) / width, -1e6, 1e6))
