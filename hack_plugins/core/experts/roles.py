"""The least that an expert and a warp must offer, to rank points."""

from typing import Protocol, Self

from hack_plugins.core.experts.expert import MomentGradient
from hack_plugins.core.support import Array


class Forecaster(Protocol):
    """`Expert` documents the members."""

    @property
    def learnt_noise(self) -> float: ...

    def mean(self, queries: Array) -> Array: ...

    def moments(self, queries: Array) -> tuple[Array, Array, MomentGradient]: ...

    def extended(
        self, rows: Array, targets: Array, noise: float, doubt: Array | float = 0.0
    ) -> Self: ...


class Monotone(Protocol):
    """From a metric's values to targets, which are higher for better."""

    def apply(self, values: Array | float) -> Array: ...
