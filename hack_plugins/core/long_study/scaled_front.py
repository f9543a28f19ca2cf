"""A Pareto front in units of its own extent. Shapes: F points, K objectives, q candidates."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history import front_bounds, leads
from hack_plugins.core.support import Array

# The reference point lies this share of the extent beyond the front's worst corner.
REFERENCE_MARGIN = 0.2


@dataclass(frozen=True, eq=False)
class ScaledFront:
    """A scaled gain is (−loss − `worst`) / `extent`. The front has the `gains` (F, K)."""

    worst: Array
    extent: Array
    gains: Array
    reference: Array

    @classmethod
    def of(cls, losses: Array, thresholds: Array) -> "ScaledFront":
        """Scale a front. `thresholds` (K,) are losses that give the reference point, unless NaN."""
        useful = losses[~(losses >= thresholds).any(axis=1)]
        worst, extent = front_bounds(-(useful if len(useful) else losses))
        stated = (-thresholds - worst) / extent
        reference = np.where(np.isnan(stated), -REFERENCE_MARGIN, stated)
        return cls(worst, extent, (-losses - worst) / extent, reference)

    def scaled(self, losses: Array) -> Array:
        return (-losses - self.worst) / self.extent

    def lead_of(self, losses: Array) -> Array:
        """The margin (q,) by which each lies beyond both the front and the reference point."""
        gains = self.scaled(losses)
        beyond_front = leads(gains, self.gains).min(axis=1)
        return np.asarray(np.minimum(beyond_front, (gains - self.reference).min(axis=1)))
