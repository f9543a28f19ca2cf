"""The warps that predictions average over. Each puts more noise at one end of the values."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.gp import SHAPES, Warp
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array

MIRRORED_SHAPES = (3.0, 0.5, 0.1)


@dataclass(frozen=True)
class MirroredWarp:
    """A warp that spreads out the worst values, for a metric that is noisiest at its best.

    An agent's return is such: poor settings all end at one floor.
    """

    opposite: Warp

    def apply(self, values: Array | float) -> Array:
        return -self.opposite.apply(values)

    def log_slope(self, values: Array) -> Array:
        return self.opposite.log_slope(values)

    def invert(self, targets: Array) -> Array:
        return self.opposite.invert(-targets)


AnyWarp = Warp | MirroredWarp


def candidate_warps(observed: Observations, may_warp: bool) -> list[AnyWarp]:
    """The most nearly linear comes first. It is the only one unless the method `may_warp`."""
    values = observed.values
    task = observed.task
    linear = Warp.fit(values, task.sign, squash=may_warp and task.outputs != "scaled")
    all_matter_alike = task.loss(values) is None
    if not may_warp or not observed.varies or all_matter_alike:
        return [linear]
    # A finer warp than the values' own resolution would only magnify their rounding.
    finest = 2 * Warp.fit(values, task.sign, squash=True).resolution(values)
    logs = [Warp.fit(values, task.sign, c, squash=True) for c in SHAPES if finest <= c < np.inf]
    mirrored = [MirroredWarp(Warp.fit(values, -task.sign, c)) for c in MIRRORED_SHAPES]
    # A logarithm bounds the tail by itself. The inverse of both would grow far too fast.
    return [linear, *(warp.without_squash(values) for warp in logs), *mirrored]
