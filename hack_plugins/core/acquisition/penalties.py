"""Penalties that keep a search from where it has no reason to be. All are log terms."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Indices, Mask, spatial

# Per nat below the barrier's share. Beside a sure gain beyond an edge, a log EI can be −1e6.
STEEPNESS = 1e9


@dataclass(frozen=True, eq=False)
class BoundaryPenalty:
    """A term that costs `penalties` at the ends of the `columns`, and a 16th halfway there.

    A model is least sure in the corners of the box, so its variance alone sends trials there.
    Users draw ranges round what works, and an end is where a parameter that seemed irrelevant
    starts to do harm.
    """

    columns: Indices
    penalties: Array

    @classmethod
    def uniform(cls, space: Space, penalty: float) -> "BoundaryPenalty":
        """The same for every numeric parameter that is continuous, or nearly."""
        return cls(space.fine, np.full(len(space.fine), penalty))

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        offsets = 2 * features[:, self.columns]
        squares = np.square(offsets)
        if gradient is not None:
            gradient[:, self.columns] -= 8 * self.penalties * offsets * squares
        return np.asarray(-np.square(squares) @ self.penalties)


@dataclass(frozen=True, eq=False)
class ProximityPenalty:
    """A term that costs `penalty` at the `tried` features, and nothing beyond the `radius`.

    It has no gradient.
    """

    tried: Array
    radius: float
    penalty: float

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        nearest = spatial.cdist(features, self.tried).min(axis=1)
        return np.asarray(-self.penalty * np.maximum(1 - nearest / self.radius, 0.0))


@dataclass(frozen=True, eq=False)
class FailureBarrier:
    """Zero where the successes have this `share` of Σ weight / distance⁴, and steep elsewhere.

    The classifier cannot resolve a gap of a thousandth of a range, and gives even odds on either
    side of it. This has no scale, and keeps to the safe side of any gap.
    """

    features: Array
    scales: Array
    success: Mask
    failure_weights: Array
    share: float

    def __call__(self, queries: Array, gradient: Array | None) -> Array:
        at = queries * self.scales
        tried = self.features * self.scales
        squares = spatial.cdist(at, tried, "sqeuclidean") + 1e-30
        votes = np.where(self.success, 1.0, self.failure_weights) / squares**2
        good = votes @ self.success
        total = votes.sum(axis=1)
        lack = np.minimum(np.log(good / total / self.share), 0.0)
        if gradient is not None:
            pull = votes / squares * (1 / total[:, None] - self.success / good[:, None])
            along = pull.sum(axis=1)[:, None] * at - pull @ tried
            gradient += 4 * STEEPNESS * (lack < 0)[:, None] * along * self.scales
        return np.asarray(STEEPNESS * lack)


@dataclass(frozen=True, eq=False)
class Separation:
    """Zero from this `distance` to all the `others`, which are features, and steep within it."""

    others: Array
    distance: float

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        distances = spatial.cdist(features, self.others)
        lack = np.maximum(self.distance - distances, 0.0)
        if gradient is not None:
            push = STEEPNESS * (lack > 0) / np.maximum(distances, 1e-12)
            gradient += push.sum(axis=1)[:, None] * features - push @ self.others
        return np.asarray(-STEEPNESS * lack.sum(axis=1))


@dataclass(frozen=True, eq=False)
class LogDistance:
    """The log of the cubed distance to the nearest `tried` features. It has no gradient."""

    tried: Array

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        return np.asarray(3 * np.log(spatial.cdist(features, self.tried).min(axis=1)))
