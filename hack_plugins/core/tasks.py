"""What a metric is modelled for. A task fixes the warp, the loss's event and the acquisition."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from hack_plugins.core import checks, utilities
from hack_plugins.core.arrays import Array
from hack_plugins.core.utilities import Utility
from hack_plugins.core.warp import Warp

# How far the targets may depart from the metric: only scaled, with a bounded bad tail, or warped.
Outputs = Literal["scaled", "squashed", "warped"]


class Task(Protocol):
    @property
    def sign(self) -> float:
        """−1 if lower values are the better ones, else 1."""

    @property
    def outputs(self) -> Outputs:
        """The most that the warp may do."""

    def event_levels(self, warp: Warp, targets: Array) -> Array | None:
        """For each target in turn, the level of the Brier loss's event. None for NLL alone."""

    def utility(self, warp: Warp, targets: Array) -> Utility:
        """The worth of a query, given the targets reached so far: (n,), or (M, n) by expert."""

    def remoteness(self, values: Array) -> Array | None:
        """Lowest for the values that matter most. None if all matter alike."""


@dataclass(frozen=True)
class Optimization:
    """Find the best value. One objective of several is not warped: that would bend the front."""

    maximize: bool
    one_of_several: bool = False

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    @property
    def outputs(self) -> Outputs:
        return "squashed" if self.one_of_several else "warped"

    def event_levels(self, warp: Warp, targets: Array) -> Array:
        return np.concatenate([[-np.inf], np.maximum.accumulate(targets)[:-1]])

    def utility(self, warp: Warp, targets: Array) -> Utility:
        return utilities.log_expected_improvement(targets.max(axis=-1, keepdims=True))

    def remoteness(self, values: Array) -> Array:
        return -self.sign * values


@dataclass(frozen=True)
class _Threshold:
    threshold: float

    def event_levels(self, warp: Warp, targets: Array) -> Array:
        return np.full(len(targets), warp.apply(self.threshold))

    def remoteness(self, values: Array) -> Array:
        return np.abs(values - self.threshold)


@dataclass(frozen=True)
class Constraint(_Threshold):
    """Keep a metric at or below a threshold, or, if not `upper`, at or above it."""

    threshold: float = 0.0
    upper: bool = True
    outputs: ClassVar[Outputs] = "squashed"

    @property
    def sign(self) -> float:
        return -1.0 if self.upper else 1.0

    def utility(self, warp: Warp, targets: Array) -> Utility:
        return utilities.log_probability_above(
            float(warp.apply(self.threshold)), self.sign * warp.sign
        )


@dataclass(frozen=True)
class LevelSet(_Threshold):
    """Find where the metric is at least `threshold`, whichever way the study is directed.

    Args:
        threshold: In the metric's own units.
        acquisition: "straddle" or "ei" (the paper's EI-LSE). By default, "straddle", or "ei"
            under `preset="paper"` or when `beta` is given.
        beta: The weight of the standardised variance in EI-LSE. By default 0.1.

    Example:
        >>> LevelSet(threshold=0.9, acquisition="ei").threshold
        0.9
    """

    acquisition: str | None = None
    beta: float | None = None
    sign: ClassVar[float] = 1.0
    outputs: ClassVar[Outputs] = "scaled"
    default_beta: ClassVar[float] = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", checks.number("threshold", self.threshold))
        if self.acquisition is not None:
            checks.one_of("acquisition", self.acquisition, ("straddle", "ei"))
        if self.beta is not None:
            if self.acquisition == "straddle":
                raise ValueError(f'beta={self.beta!r} needs acquisition="ei", got "straddle".')
            object.__setattr__(self, "beta", checks.number("beta", self.beta, low=0))
            object.__setattr__(self, "acquisition", "ei")

    def utility(self, warp: Warp, targets: Array) -> Utility:
        level = float(warp.apply(self.threshold))
        if self.acquisition != "ei":
            return utilities.straddle(level)
        beta = self.default_beta if self.beta is None else self.beta
        return utilities.log_ei_lse(level, float(np.abs(targets - level).min()), beta)


@dataclass(frozen=True)
class ActiveLearning:
    """Learn the metric everywhere, by querying where the mixture's variance is largest.

    Example:
        >>> from hack_plugins import HackSampler
        >>> sampler = HackSampler(task=ActiveLearning())
    """

    sign: ClassVar[float] = 1.0
    outputs: ClassVar[Outputs] = "scaled"

    def event_levels(self, warp: Warp, targets: Array) -> None:
        return None

    def utility(self, warp: Warp, targets: Array) -> Utility:
        return utilities.log_variance

    def remoteness(self, values: Array) -> None:
        return None


# The tasks that users can ask for, by their stored names. No task means optimisation.
USER_TASKS = {"level_set": LevelSet, "active_learning": ActiveLearning}
UserTask = LevelSet | ActiveLearning
