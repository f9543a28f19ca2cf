"""The least that a model and an outcome transform must offer, to rank points."""

from typing import Protocol, Self

from hack_plugins.core.gp.process import MomentGradient
from hack_plugins.core.support import Array


class Surrogate(Protocol):
    """What an acquisition needs of a model. `GaussianProcess` documents the members."""

    @property
    def learnt_noise(self) -> float: ...

    def mean(self, queries: Array) -> Array: ...

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]: ...

    def condition_on(
        self, features: Array, targets: Array, noise: float, extra_noise: Array | float = 0.0
    ) -> Self: ...


class OutcomeTransform(Protocol):
    """A monotone map from a metric's values to targets, which are higher for better."""

    def apply(self, values: Array | float) -> Array: ...
