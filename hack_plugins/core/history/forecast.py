"""Where unfinished trials were heading, and how far that can be trusted.

From the last step at which any ended down to the first, the trials that went further show how a
report there carries over to the final value. So the reports may be another metric than the
objective. In here every value is a gain: higher is better.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history.curves import Curve
from hack_plugins.core.support import Array, Mask, doubled_ranks

# Trials are compared at this many steps at most. Each goes by the last one that it reached.
MAX_LEVELS = 12
# The rank correlation of a report with the end is expected to be the share of the steps seen to
# this power, with the weight of this many trials.
PRIOR_POWER, PRIOR_TRIALS = 0.2, 3.0
MAX_CORRELATION = 0.995
# A pruner lets the best go on, so they spread less than all trials do, and correlate less. This
# is made good up to this ratio of the spreads.
MAX_RESTRICTION = 3.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """A row per trial.

    Attributes:
        gains: Final ones, forecast ones, and NaN for trials with neither.
        reliability: The share of the final values' variance that each explains. 1 if final.
        progress: The share of a whole run's reports that each had made.
    """

    gains: Array
    reliability: Array
    progress: Array


def forecast(
    curves: Sequence[Curve], sign: float, finals: Array, ended: Mask, running: Mask
) -> Forecast:
    """For the trials that `ended` early or are `running`. Some of the `finals` must be known."""
    gains, known = sign * finals, ~np.isnan(finals)
    reliability, ends = known.astype(float), np.array([curve.end for curve in curves])
    whole = max((curves[i] for i in np.flatnonzero(known).tolist()), key=len)
    progress = np.where(known, 1.0, _share_of(whole, ends))
    wanted = (ended | running) & np.isfinite(ends) & [not curve.diverged for curve in curves]
    if not wanted.any():
        return Forecast(gains, reliability, progress)
    # Running trials have levels of their own, which shift with every report.
    levels = np.union1d(_levels(ends[wanted & ended]), _levels(ends[wanted & running]))
    reports = sign * np.array([curve.at(levels) for curve in curves])
    for group in (wanted & ended, wanted & running):
        waiting = group.copy()
        for level in _levels(ends[group])[::-1]:
            here, at_level = waiting & (ends >= level), reports[:, levels.searchsorted(level)]
            further = (reliability > 0) & ~running & ~np.isnan(at_level)
            waiting &= ~here
            if not further.any():
                # Nothing to compare with. All that is known is that it was stopped.
                gains[here & ended], reliability[here & ended] = gains[known].min(), 0.5
                continue
            share = float(_share_of(whole, level))
            gains[here], explained_share = _extrapolated(at_level, gains, further, here, share)
            reliability[here] = explained_share * reliability[further].mean()
    return Forecast(gains, reliability, progress)


def _share_of(whole: Curve, steps: Array) -> Array:
    """The share of a whole run's reports that are made by these steps: at least the first."""
    return np.asarray(np.maximum(whole.steps.searchsorted(steps, "right"), 1) / max(len(whole), 1))


def _levels(ends: Array) -> Array:
    if len(distinct := np.unique(ends)) <= MAX_LEVELS:
        return distinct
    return np.unique(np.quantile(ends, np.linspace(0, 1, MAX_LEVELS), method="lower"))


def _extrapolated(
    reports: Array, gains: Array, further: Mask, here: Mask, share: float
) -> tuple[Array, float]:
    """The gains that the trials `here` were heading for, and their reliability."""
    x, y, n = reports[further], gains[further], int(further.sum())
    (centre_x, spread_x), (centre_y, spread_y) = _summary(x), _summary(y)
    r = min(share**PRIOR_POWER, MAX_CORRELATION)
    if n <= 3 or not (spread_x and spread_y):
        ratio = spread_y / spread_x if spread_x and spread_y else 1.0
        return centre_y + ratio * np.minimum(reports[here] - centre_x, 0.0), r**2
    seen = np.clip(
        np.corrcoef(doubled_ranks(x), doubled_ranks(y))[0, 1], -MAX_CORRELATION, MAX_CORRELATION
    )
    r = np.tanh(np.average(np.arctanh([r, seen]), weights=[PRIOR_TRIALS, n - 3]))
    everyone = _summary(reports[~np.isnan(reports)])[1]
    explained = (r * np.clip(everyone / spread_x, 1.0, MAX_RESTRICTION)) ** 2
    reliability = explained / (explained + 1 - r**2)
    # A regression's forecast is shrunk to the middle, and the model would shrink it once more.
    slope = r * spread_y / spread_x / np.sqrt(max(reliability, 1e-9))
    return centre_y + slope * (reports[here] - centre_x), float(reliability)


def _summary(values: Array) -> tuple[float, float]:
    """The median and the spread of the middle half, or of all if that has none."""
    ordered = np.sort(values)
    low, centre, high = np.interp([0.25, 0.5, 0.75], np.linspace(0, 1, len(values)), ordered)
    return centre, (high - low) or (ordered[-1] - ordered[0]) / 2
