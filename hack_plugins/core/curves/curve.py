"""A trial's reports of one metric."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import lt
from typing import Any, NamedTuple

import numpy as np

from hack_plugins.core.support import Array, lazy

# A curve still improves if it ends on its best, and its last quarter gave this share of its gain.
LATE_GAIN = 0.02
# A curve's level is read now, and at these shares of its way.
LOOK_BACK = np.array([1.0, 0.75, 0.5])
# The most reports from which a curve's noise is estimated, and the factor that turns their median
# second difference into a normal standard deviation.
NOISE_REPORTS = 32
BEND_TO_NOISE = 1.48 / 6**0.5


class Shape(NamedTuple):
    """What a forecast reads of a curve, as gains. Each field may also hold an array of many.

    Attributes:
        level: Where it stands now. See `Curve.levels`.
        lately, halfway: Its levels at three quarters and at half of its way.
        best, last, first: Single reports.
        noise: The standard deviation of a report, by the second differences of the newest.
        drop: Its largest loss from one report to the next.
        stall: The share of its reports that came after the best.
        count: Its number of reports.
        end, span: Its last step, and the distance to that from one step before its first.
    """

    level: Any
    lately: Any
    halfway: Any
    best: Any
    last: Any
    first: Any
    noise: Any
    drop: Any
    stall: Any
    count: Any
    end: Any
    span: Any


@dataclass(frozen=True, eq=False)
class Curve:
    """The finite reports, by rising step.

    Attributes:
        n_diverged: How many reports at its end were not finite.
        last_step: That of its last report, finite or not.
    """

    steps: Array
    values: Array
    n_diverged: int = 0
    last_step: float = -np.inf
    _read: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, reports: Mapping[Any, float]) -> "Curve":
        steps, values = (np.fromiter(x, float, len(reports)) for x in (reports, reports.values()))
        order = np.argsort(steps)
        steps = steps[order]
        values = values[order]
        kept = np.flatnonzero(np.isfinite(values))
        n_diverged = len(steps) - 1 - int(kept[-1]) if len(kept) else len(steps)
        return cls(steps[kept], values[kept], n_diverged, steps[-1] if len(steps) else -np.inf)

    def extended(self, reports: Mapping[Any, float]) -> "Curve | None":
        """The curve with further reports, or None unless they are finite and in order."""
        steps = [self.last_step, *reports]
        if not (all(map(lt, steps, steps[1:])) and all(map(math.isfinite, reports.values()))):
            return None
        values = np.concatenate([self.values, list(reports.values())])
        return Curve(np.concatenate([self.steps, steps[1:]]), values, 0, steps[-1])

    @property
    def diverged(self) -> bool:
        return self.n_diverged > 0

    def __len__(self) -> int:
        return len(self.steps)

    @lazy
    def end(self) -> float:
        return float(self.steps[-1]) if len(self) else -np.inf

    @lazy
    def mean(self) -> float:
        return float(np.sum(self.values / len(self)))

    @lazy
    def span(self) -> float:
        """The distance from one step before its first to its last, in the steps' own unit."""
        if len(self) < 2:
            return max(self.end, 0.0) or 1.0
        return float(self.end - 2 * self.steps[0] + self.steps[1])

    def first(self, n_reports: int) -> "Curve":
        return Curve(self.steps[:n_reports], self.values[:n_reports], 0, self.steps[n_reports - 1])

    def levels(self, sign: float, keeps_best: bool) -> Array:
        """The level at each report: the best gain so far, or else the better of the last two.

        Neither is moved by a single spike.
        """
        if (key := ("levels", sign, keeps_best)) not in self._read:
            gains = sign * self.values
            before = np.append(gains[0], gains[:-1])
            self._read[key] = (
                np.maximum.accumulate(gains) if keeps_best else np.maximum(gains, before)
            )
        levels: Array = self._read[key]
        return levels

    def shape(self, sign: float, keeps_best: bool) -> Shape:
        if (key := ("shape", sign, keeps_best)) not in self._read:
            gains = sign * self.values
            earlier = self.end - self.span * (1 - LOOK_BACK)
            changes = gains[1:] - gains[:-1]
            newest = changes[-min(len(gains) // 2 + 1, NOISE_REPORTS) :]
            bends = np.sort(np.abs(newest[1:] - newest[:-1]))
            best = int(gains.argmax())
            level, lately, halfway = np.interp(earlier, self.steps, self.levels(sign, keeps_best))
            self._read[key] = Shape(
                level=level,
                lately=lately,
                halfway=halfway,
                best=gains[best],
                last=gains[-1],
                first=gains[0],
                noise=BEND_TO_NOISE * bends[(len(bends) - 1) // 2] if len(gains) > 3 else 0.0,
                drop=-changes.min(initial=0.0),
                stall=1 - (best + 1) / len(gains),
                count=len(gains),
                end=self.end,
                span=self.span,
            )
        shape: Shape = self._read[key]
        return shape

    def at(self, steps: Array) -> Array:
        """Its values at any steps, interpolated. They are NaN beyond the last report."""
        if not len(self):
            return np.full(len(steps), np.nan)
        return np.asarray(np.interp(steps, self.steps, self.values, right=np.nan))

    def improving(self, sign: float) -> bool:
        if len(self) < 2:
            return True
        gains = sign * self.values
        late = gains[-1] - gains[: (3 * len(self)) // 4].max()
        return bool(gains[-1] > gains[:-1].max() and late > LATE_GAIN * np.ptp(gains))


NO_CURVE = Curve(np.zeros(0), np.zeros(0))
