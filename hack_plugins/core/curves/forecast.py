"""Where unfinished trials were heading, and how far that can be trusted.

In here every value is a gain: higher is better.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.curves.curve_forecast import CurveForecaster
from hack_plugins.core.curves.estimate import Estimate
from hack_plugins.core.curves.fold_forecast import FoldForecaster
from hack_plugins.core.curves.lengths import Inputs
from hack_plugins.core.curves.steps import FOLDS, Steps, are_constant, read_steps
from hack_plugins.core.support import Array, Indices, Mask, bounded_rows

# The number of finished trials in a forecast: the best, and a sample of the others.
MAX_FINISHED = 20
# Fewer finished trials than this do not show how far final values spread.
MIN_FINISHED = 3
# A forecast that explains less than this share of the final values' variance is not used.
MIN_RELIABILITY = 0.1

Forecaster = Callable[[Sequence[Curve], Inputs], list[Estimate]]


def reference_rows(curves: Sequence[Curve], gains: Array, anchor: int | None = None) -> Indices:
    """The rows of finished trials that a forecast goes by: first the `anchor`, or else the best.

    The others follow by how near their gains are to that one's.
    """
    rows = np.flatnonzero(~np.isnan(gains) & [len(curve) > 0 for curve in curves])
    distances = -gains if anchor is None else np.abs(gains - gains[anchor])
    rows = rows[bounded_rows(len(rows), distances[rows], MAX_FINISHED)]
    return rows[np.lexsort([rows != anchor, distances[rows]])]


def steps_of(
    curves: Sequence[Curve], gains: Array, sign: float, kind: str, may_be_constant: bool
) -> Steps | None:
    """How to read the reports, by the trials that have both a report and a final gain.

    `gains` is NaN for the others. One objective of several `may_be_constant`, as a size is.
    """
    if not len(rows := reference_rows(curves, gains)):
        return None
    finished = [curves[i] for i in rows.tolist()]
    finals = sign * gains[rows]
    if may_be_constant and are_constant(finished, finals):
        return Steps("constant", sign, True)
    return read_steps(finished, finals, sign, kind)


def forecaster(
    steps: Steps, curves: Sequence[Curve], gains: Array, inputs: Inputs, anchor: int | None = None
) -> Forecaster:
    """Fit the forecaster for this kind of steps. Some trial must have a report and a final gain.

    The incumbent is the trial in the row `anchor`, by default the best.
    """
    rows = reference_rows(curves, gains, anchor)
    if steps.summary == "constant":
        return partial(_constant_estimates, steps.sign, gains[rows[0]])
    finished = [curves[i] for i in rows.tolist()]
    if steps.kind == FOLDS:
        return FoldForecaster(steps, finished, gains[rows])
    return CurveForecaster(steps, finished, gains[rows], inputs.take(rows))


def _constant_estimates(
    sign: float, best: float, curves: Sequence[Curve], _: Inputs
) -> list[Estimate]:
    """Reports that change after all say nothing."""
    estimates = []
    for curve in curves:
        gain = sign * float(curve.values[-1])
        sd, chance = (np.inf, 0.5) if np.ptp(curve.values) else (0.0, float(gain > best))
        estimates.append(Estimate(gain, sd, sd, 1.0, chance))
    return estimates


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


def forecast(
    steps: Steps | None, curves: Sequence[Curve], gains: Array, inputs: Inputs, wanted: Mask
) -> Forecast:
    """Forecast the final gains of the `wanted` trials. Some of the `gains` must be known."""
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
    estimates = forecaster(steps, curves, gains, inputs)(
        [curves[i] for i in rows], inputs.take(rows)
    )
    centres, sds, upside_sds, progress[rows], _ = np.transpose(estimates)
    ratios = _error_ratios(gains[known], centres, sds, upside_sds)
    # A forecast of folds is the trial's own evidence. That of a curve has already given way to
    # what is usual, so its error cannot exceed the spread that it started from.
    explained = 1 / (1 + ratios**2) if steps.kind == FOLDS else np.maximum(1 - ratios**2, 0.0)
    reliability[rows] = np.nan_to_num(explained)
    gains[rows] = centres
    return Forecast(gains, reliability, progress)


def _error_ratios(finals: Array, centres: Array, sds: Array, upside_sds: Array) -> Array:
    """Each forecast's sd, over √(spread² + gap²).

    `gap` is how far it surely lies behind the median of the finals. The surrogate's targets are
    warped, so an error matters less far behind.
    """
    # Finished trials are the good ones. The forecasts show the others' spread, beyond their errors.
    error = np.median(upside_sds)
    spread = max(_spread(finals), np.sqrt(np.fmax(_spread(centres) ** 2 - 2 * error**2, 0.0)))
    spreads = spread if len(finals) >= MIN_FINISHED else np.maximum(spread, upside_sds)
    gaps = np.maximum(np.median(finals) - centres - 2 * upside_sds, 0.0)
    return np.asarray(sds / (np.hypot(spreads, gaps) + 1e-300))


def _spread(values: Array) -> np.float64:
    """A standard deviation, from the middle half or, if that has no spread, from all."""
    low, high = np.quantile(values, [0.25, 0.75])
    return np.float64((high - low) / 1.35 or np.ptp(values) / 2)
