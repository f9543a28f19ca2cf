"""What a host knows of a trial, and of what the study is for. It holds no rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np

from hack_plugins.core.curves import NO_CURVE, Curve
from hack_plugins.core.history.tasks import ActiveLearning, Constraint, Task
from hack_plugins.core.space import Range
from hack_plugins.core.support import Array

# What a rerun of `confirm` is for. These are part of the stored format.
RACE = "race"
ESTIMATE = "estimate"


class Status(Enum):
    RUNNING = auto()  # Or waiting to run.
    COMPLETE = auto()
    STOPPED = auto()  # Pruned, or stopped early.
    FAILED = auto()
    ABANDONED = auto()  # The user gave it up, for reasons that may be its setting's or not.
    WITHDRAWN = auto()  # It never ran.


@dataclass(eq=False)
class Trial:
    """One setting of the parameters. Metrics go by their keys.

    Attributes:
        number: The host's. The arms of a batch share it, and differ in `arm`.
        ranges: What each parameter was drawn from, where the host states no space.
        values: Final values.
        sems: The standard errors of the values or, lacking one, of the last report.
        curves: Reports by step.
        cost: What it cost, by the measure that the method names.
        seconds: Its wall time, once it has ended. Only the report reads it.
        planned: While it runs, the coordinates that it is expected to get.
        sealed: Whether the host rules out any further data.
        strategy: The name of the one that chose it, if any did.
        last_chance: Its chance of winning when our own pruner stopped it, or NaN if that did not.
        step_kind: "folds" or "curve", if the user has said what its steps are.
        rerun_stage: "race" or "estimate", if `confirm` asked for it.
    """

    number: int
    status: Status
    params: Mapping[str, Any]
    ranges: Mapping[str, Range] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    sems: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)
    cost: float | None = None
    planned: Mapping[str, float] = field(default_factory=dict)
    arm: int = 0
    sealed: bool = False
    strategy: str = ""
    last_chance: float = math.nan
    step_kind: str = ""
    rerun_stage: str = ""
    seconds: float = math.nan
    _read: dict[str, Curve] = field(default_factory=dict, init=False, repr=False)

    @property
    def was_beaten(self) -> bool:
        """Whether our own pruner stopped it, because it was unlikely to win."""
        return not math.isnan(self.last_chance)

    def curve(self, key: str) -> Curve:
        """Read once, since a host may keep a finished trial, and it may have 10,000 reports."""
        if key not in self._read:
            self._read[key] = Curve.of(dict(self.curves[key])) if self.curves.get(key) else NO_CURVE
        return self._read[key]

    def last(self, key: str) -> float:
        """A metric's final value or, lacking one, its last report. NaN if it has neither."""
        if key not in self.values and (curve := self.curves.get(key)):
            return curve[max(curve)]
        return self.values.get(key, math.nan)


@dataclass(frozen=True)
class Goal:
    """Any metric that it does not name is only tracked.

    Attributes:
        constraints: Those on each metric: one, or one from each side.
        thresholds: With several objectives, the value that one must beat to be of any use.
        sums: The keys that stand for a weighted sum of metrics, with its terms.
        short_curves: What a complete trial with a short curve is taken for.
        names: What the user calls the objectives, if not by their keys.
        step_kind: "folds" or "curve" in place of what the trials say, if anything.
        factor: A sole objective is its metric times this, but for the sign.
    """

    objectives: Mapping[str, Task]
    constraints: Mapping[str, Sequence[Constraint]] = field(default_factory=dict)
    thresholds: Mapping[str, float] = field(default_factory=dict)
    sums: Mapping[str, Sequence[tuple[str, float]]] = field(default_factory=dict)
    short_curves: str = "auto"
    names: Sequence[str] = ()
    factor: float = 1.0
    step_kind: str = "auto"

    def task(self, key: str) -> Task:
        if key in self.objectives:
            return self.objectives[key]
        # A tracked metric is only to be predicted well, which is active learning's loss.
        return self.constraints[key][0] if key in self.constraints else ActiveLearning()

    @property
    def threshold_gains(self) -> Array:
        """Each objective's threshold, negated where lower is better, or NaN."""
        tasks = self.objectives.items()
        return np.array([task.sign * self.thresholds.get(key, math.nan) for key, task in tasks])
