"""What a metric is modelled for. The warp, the loss's event and the acquisition follow from it."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from hack_plugins.core.support import Array, Mask, check_number, check_one_of

# How far the targets may depart from the metric: only scaled, with a bounded bad tail, or warped.
Outputs = Literal["scaled", "squashed", "warped"]
# A group of bad values is a penalty if its gap to the rest dwarfs the extent of both groups.
PENALTY_GAP = 1000.0


class Task:
    """What a metric is modelled for. Other code asks a task what it needs, and not what it is.

    Attributes:
        outputs: The most that the warp may do.
        has_best: Whether some values are better than others, so that there is a best trial.
        has_target: Whether the best value is one that the user has named.
        is_optimized: Whether the metric is to be as high or as low as it can be.
        is_mapped: Whether the metric is to be learnt over the whole space.
        one_of_several: Whether it is one of several objectives.
    """

    outputs: ClassVar[Outputs] = "scaled"
    has_best: ClassVar[bool] = False
    has_target: ClassVar[bool] = False
    is_optimized: ClassVar[bool] = False
    is_mapped: ClassVar[bool] = False
    one_of_several: bool = False

    @property
    def sign(self) -> float:
        """−1 if lower values are the better ones, and otherwise 1."""
        return 1.0

    @property
    def is_sole_objective(self) -> bool:
        return self.is_optimized and not self.one_of_several

    @property
    def level(self) -> float | None:
        """The threshold of the level set that is to be found, if there is one."""
        return None

    @property
    def event_value(self) -> float | None:
        """The value whose crossing the Brier loss scores, if that is a fixed one."""
        return None

    def loss(self, values: Array) -> Array | None:
        """A score that is lowest for the values that matter most. None if all matter alike."""
        return None

    def gains(self, values: Array) -> Array:
        """The values on a scale where higher is better."""
        return self.sign * values

    def usable(self, values: Array) -> Array:
        """Finite values to learn from, and NaN for each that only says that its trial failed.

        An infinite value becomes the most extreme finite one.
        """
        finite = values[np.isfinite(values)]
        return np.clip(values, finite.min(), finite.max()) if len(finite) else values * np.nan


def _are_penalties(gains: Array) -> Mask:
    """Which gains only say "this failed": −∞, or a value such as −1e9.

    A regression would spend itself on the cliff. Treated as failures, they leave it a clean edge.
    """
    distinct = np.unique(gains[np.isfinite(gains)]) / 2
    if len(distinct) >= 4:
        cut = int(np.argmax(np.diff(distinct)))
        bad = distinct[: cut + 1]
        good = distinct[cut + 1 :]
        if len(good) >= 3 and (good[0] - bad[-1]) / PENALTY_GAP > max(np.ptp(bad), np.ptp(good)):
            return gains / 2 <= bad[-1]
    return np.isneginf(gains)


@dataclass(frozen=True)
class Optimization(Task):
    """Find the best value, or the best trade-offs if it is `one_of_several` objectives."""

    maximize: bool
    one_of_several: bool = False
    outputs: ClassVar[Outputs] = "warped"
    has_best: ClassVar[bool] = True
    is_optimized: ClassVar[bool] = True

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    def loss(self, values: Array) -> Array:
        return -self.sign * values

    def usable(self, values: Array) -> Array:
        return super().usable(np.where(_are_penalties(self.sign * values), np.nan, values))


@dataclass(frozen=True)
class _Threshold(Task):
    threshold: float

    @property
    def event_value(self) -> float:
        return self.threshold

    def loss(self, values: Array) -> Array:
        return np.abs(values - self.threshold)

    def usable(self, values: Array) -> Array:
        """An infinite value stays on its side of the threshold, as far off as any finite one."""
        reach = np.abs(values[np.isfinite(values)] - self.threshold).max(initial=0.0) or 1.0
        return np.where(np.isinf(values), self.threshold + np.sign(values) * reach, values)


@dataclass(frozen=True)
class Constraint(_Threshold):
    """Keep a metric at or below a threshold, or, if not `upper`, at or above it."""

    threshold: float = 0.0
    upper: bool = True
    outputs: ClassVar[Outputs] = "squashed"

    @property
    def sign(self) -> float:
        return -1.0 if self.upper else 1.0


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
    is_mapped: ClassVar[bool] = True
    default_beta: ClassVar[float] = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", check_number("threshold", self.threshold))
        if self.acquisition is not None:
            check_one_of("acquisition", self.acquisition, ("straddle", "ei"))
        if self.beta is not None:
            if self.acquisition == "straddle":
                raise ValueError(f'beta={self.beta!r} needs acquisition="ei", got "straddle".')
            object.__setattr__(self, "beta", check_number("beta", self.beta, low=0))
            object.__setattr__(self, "acquisition", "ei")

    @property
    def level(self) -> float:
        return self.threshold


@dataclass(frozen=True)
class ActiveLearning(Task):
    """Learn the metric everywhere, by querying where that removes the most variance.

    Example:
        >>> from hack_plugins import HackSampler
        >>> sampler = HackSampler(task=ActiveLearning())
    """

    is_mapped: ClassVar[bool] = True


@dataclass(frozen=True)
class Target(Task):
    """Find settings whose result is a given value, whichever way the study is directed.

    The objective returns the result itself. Trials are judged by its distance from the target.

    Args:
        low: The value, or the lower end of a range of acceptable ones.
        high: The upper end of that range.

    Example:
        >>> from hack_plugins import HackSampler, Target
        >>> sampler = HackSampler(task=Target(550, 570))
    """

    low: float
    high: float | None = None
    has_best: ClassVar[bool] = True
    has_target: ClassVar[bool] = True

    def __post_init__(self) -> None:
        name = "The target" if self.high is None else "low"
        object.__setattr__(self, "low", check_number(name, self.low))
        if self.high is not None:
            object.__setattr__(self, "high", check_number("high", self.high, low=self.low))

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.low if self.high is None else self.high

    @property
    def centre(self) -> float:
        return self.ends[0] / 2 + self.ends[1] / 2

    @property
    def event_value(self) -> float:
        return self.centre

    def divided_by(self, factor: float) -> "Target":
        """The target of a metric, if this one is for that metric times a positive factor."""
        return Target(self.low / factor, None if self.high is None else self.high / factor)

    def distance(self, values: Array) -> Array:
        """The distance to the nearest acceptable value."""
        return np.asarray(np.abs(values - np.clip(values, *self.ends)))

    def loss(self, values: Array) -> Array:
        """The distance to the middle, which also ranks the values within a range."""
        return np.abs(values - self.centre)

    def gains(self, values: Array) -> Array:
        return -self.distance(values)

    def usable(self, values: Array) -> Array:
        """An infinite value is a failure here, since the nearest finite one might be the best."""
        has_failed = np.isinf(values) | _are_penalties(-self.loss(values))
        return super().usable(np.where(has_failed, np.nan, values))


# The tasks that users can ask for. No task means optimisation.
UserTask = LevelSet | ActiveLearning | Target
# Each task's stored name, and those of its fields in order. They are part of the stored format.
_STORED: dict[type, tuple[str, tuple[str, ...]]] = {
    Optimization: ("optimization", ("maximize", "one_of_several")),
    Constraint: ("constraint", ("threshold", "upper")),
    LevelSet: ("level_set", ("threshold", "acquisition", "beta")),
    ActiveLearning: ("active_learning", ()),
    Target: ("target", ("low", "high")),
}


def dump_task(task: Any) -> dict[str, Any]:
    kind, names = next(stored for cls, stored in _STORED.items() if isinstance(task, cls))
    return {"kind": kind, **dict(zip(names, astuple(task), strict=False))}


def load_task(stored: Mapping[str, Any]) -> Any:
    cls, names = {kind: (cls, names) for cls, (kind, names) in _STORED.items()}[stored["kind"]]
    return cls(*(stored[name] for name in names))
