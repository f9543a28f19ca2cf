"""Where unfinished trials were heading, and how far that can be trusted.

In here every value is a gain: higher is better.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hack_plugins.core.history.curve_forecast import CurveForecaster
from hack_plugins.core.history.curves import Curve
from hack_plugins.core.history.estimate import Estimate
from hack_plugins.core.history.fold_forecast import FoldForecaster
from hack_plugins.core.history.observations import bounded_rows
from hack_plugins.core.history.steps import FOLDS, Steps, are_constant, read_steps
from hack_plugins.core.history.tasks import Task, is_one_of_several
from hack_plugins.core.support import Array, Indices, Mask

# A forecast builds on this many finished trials: the best, and a sample of the others.
MAX_FINISHED = 48
# Fewer finished trials than this do not show how far final values spread.
MIN_FINISHED = 3
# A forecast that explains less than this share of the final values' variance is not used.
MIN_RELIABILITY = 0.1

Forecaster = Callable[[Curve], Estimate]


def _reference_rows(curves: Sequence[Curve], gains: Array, anchor: int | None = None) -> Indices:
    """Of trials with a final gain and a report: the best first, or else the `anchor`.

    The others follow by how near their gains are to that one's.
    """
    rows = np.flatnonzero(~np.isnan(gains) & [len(curve) > 0 for curve in curves])
    distances = -gains if anchor is None else np.abs(gains - gains[anchor])
    rows = rows[bounded_rows(len(rows), distances[rows], MAX_FINISHED)]
    return rows[np.lexsort([rows != anchor, distances[rows]])]


def steps_of(curves: Sequence[Curve], gains: Array, task: Task, kind: str) -> Steps | None:
    """None unless a trial has both a report and a final gain. `gains` is NaN for the others."""
    if not len(rows := _reference_rows(curves, gains)):
        return None
    finished = [curves[i] for i in rows.tolist()]
    finals = task.sign * gains[rows]
    if is_one_of_several(task) and are_constant(finished, finals):
        return Steps("constant", task.sign, True)
    return read_steps(finished, finals, task.sign, kind)


def forecaster(
    steps: Steps, curves: Sequence[Curve], gains: Array, anchor: int | None = None
) -> Forecaster:
    """Some trial must have both a report and a final gain.

    It is most accurate near the gain of the trial in the row `anchor`, by default the best.
    """
    if steps.summary == "constant":
        return partial(_constant_estimate, steps.sign)
    rows = _reference_rows(curves, gains, anchor)
    kind = FoldForecaster if steps.kind == FOLDS else CurveForecaster
    return kind(steps, [curves[i] for i in rows.tolist()], gains[rows])


def _constant_estimate(sign: float, curve: Curve) -> Estimate:
    """Reports that change after all say nothing."""
    sd = np.inf if np.ptp(curve.values) else 0.0
    return Estimate(sign * float(curve.values[-1]), sd, sd, dof=np.inf, progress=1.0)


class FinalGains(NamedTuple):
    """How the finished trials' gains are distributed, and whether they are enough to show that."""

    median: np.float64
    spread: np.float64
    is_known: bool

    @classmethod
    def of(cls, gains: Array) -> "FinalGains":
        return cls(np.float64(np.median(gains)), _spread(gains), len(gains) >= MIN_FINISHED)

    def reliability(self, centres: Any, sds: Any, least_sds: Any) -> Any:
        """The share of the gains' variance that forecasts explain, for numbers or arrays.

        It is 1 / (1 + sd² / (spread² + gap²)), where `gap` is how far a forecast lies behind the
        median, less twice its least sd. The surrogate's targets are warped, so an error matters
        less far behind.
        """
        gaps = np.maximum(self.median - centres - 2 * least_sds, 0.0)
        spread = self.spread if self.is_known else np.maximum(self.spread, least_sds)
        return 1 / (1 + (sds / (np.hypot(spread, gaps) + 1e-300)) ** 2)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row per trial.

    Attributes:
        gains: Final ones, forecast ones, and NaN for trials with neither.
        reliability: The share of the final values' variance that each explains. 1 if final.
        progress: The share of a whole run that each had done.
    """

    gains: Array
    reliability: Array
    progress: Array


def forecast(steps: Steps | None, curves: Sequence[Curve], gains: Array, wanted: Mask) -> Forecast:
    """For the `wanted` trials. Some of the `gains` must be known."""
    gains, known = gains.copy(), ~np.isnan(gains)
    reliability = known.astype(float)
    progress = known.astype(float)
    rows = [i for i in np.flatnonzero(wanted).tolist() if len(curves[i]) and not curves[i].diverged]
    if not rows:
        return Forecast(gains, reliability, progress)
    if steps is None or not any(len(curves[i]) for i in np.flatnonzero(known).tolist()):
        # Nothing to compare with. All that is known is that they were stopped.
        gains[rows] = gains[known].min()
        reliability[rows] = 0.5
        return Forecast(gains, reliability, progress)
    estimate = forecaster(steps, curves, gains)
    centres, sds, least_sds, _, progress[rows], _ = np.transpose(
        [estimate(curves[i]) for i in rows]
    )
    # Finished trials are the good ones. The forecasts show the others' spread, beyond their errors.
    error = np.median(least_sds)
    scale = FinalGains.of(gains[known])
    spread = max(scale.spread, np.sqrt(np.fmax(_spread(centres) ** 2 - 2 * error**2, 0.0)))
    reliability[rows] = np.nan_to_num(
        scale._replace(spread=spread).reliability(centres, sds, least_sds)
    )
    gains[rows] = centres
    return Forecast(gains, reliability, progress)


def _spread(values: Array) -> np.float64:
    """A standard deviation, from the middle half or, if that has no spread, from all."""
    low, high = np.quantile(values, [0.25, 0.75])
    return np.float64((high - low) / 1.35 or np.ptp(values) / 2)
