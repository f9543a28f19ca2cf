"""The final value of a trial from the start of its learning curve.

A curve's level at a step is its report there or, where the objective is the best report, its best
so far. At each step, a regression over the finished trials j gives

    level_j = a − b · gap_j + e_j,    var e_j = λ² · (s² + GAP_SPREAD² · remaining · gap_j²),

where gap_j is the trial's final distance from the incumbent, and `remaining` is the share of a run
still to come. So a is where a winner stands at that step, and b is how much of the final gap shows
there. s is a share of what the best trials still gained after the step, plus their noise. Finished
trials whose curves crossed raise λ and lower b. A forecast inverts the regression.

Shapes: n finished trials, G steps of a grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hack_plugins.core.history.curves import Curve
from hack_plugins.core.history.estimate import Estimate, units_per_gain
from hack_plugins.core.history.steps import Steps
from hack_plugins.core.support import Array, Mask

# The regression is solved at up to twice this many steps, and interpolated between them.
N_GRID = 24
# s, and a winner's trend, come from so many of the best trials.
N_LEADING = 3
# The shares of their remaining gain, and of the gap, that make the prior of the residuals.
REMAINING_SPREAD = 0.3
GAP_SPREAD = 0.2
# The prior λ = 1 has the weight of this many trials, and the prior b = 1 this standard deviation.
PRIOR_DOF = 3.0
SLOPE_SPREAD = 0.5
# Residuals never show λ² to be below this.
MIN_SCALE = 1e-6
# A finished trial was a slow starter if it lay this many s behind in this first share of the run.
SLOW_START = 2.0
START_SHARE = 1 / 3
# A trial has stalled if the later half of its steps closed less than this share of its gap.
STALLED = 0.05
# Where curves differ in length, a trial is never taken to be further on than this.
MAX_UNKNOWN_PROGRESS = 0.5


class _Regression(NamedTuple):
    """Each is (G,). A residual has the variance `variance` + `by_gap` · gap²."""

    winner: Array
    slope: Array
    variance: Array
    by_gap: Array


class CurveForecaster:
    """From finished trials' curves and gains, the incumbent first."""

    def __init__(self, steps: Steps, curves: Sequence[Curve], gains: Array) -> None:
        self._steps = steps
        self._best_gain = float(gains[0])
        self._grid = grid = _grid(max(curves, key=lambda curve: curve.end), curves[0].steps[0])
        self._origin = min(float(grid[0]) - 1, 0.0)
        ends = np.array([curve.end for curve in curves])
        self._end = float(ends[:N_LEADING].max())
        self._lengths_differ = bool(np.ptp(ends))

        levels = np.array([self._levels(curve, grid) for curve in curves])
        self._units = units_per_gain(levels[:, -1], gains, steps)
        gaps = self._units * (gains[0] - gains)
        # A leading trial that ended far behind the incumbent says little of a winner.
        travelled = abs(levels[0, -1] - levels[0, 0]) + 1e-150
        likeness = 1 / (1 + (gaps[:N_LEADING] / travelled) ** 2)
        prior = _prior_variance(curves[:N_LEADING], levels[:N_LEADING], likeness)
        prior += (1e-9 * travelled) ** 2 + 1e-300

        self._dof = PRIOR_DOF + len(gaps) - 1
        progress = np.minimum((grid - self._origin) / (self._end - self._origin), 1.0)
        has_begun = np.array([curve.steps[0] for curve in curves])[:, None] <= grid
        self._regression = _regressed(levels, has_begun, gaps, prior, 1 - progress)

        earlier = [self._levels(curve, (grid + self._origin) / 2) for curve in curves[:N_LEADING]]
        self._trend = np.average(levels[:N_LEADING] - earlier, axis=0, weights=likeness)
        behind = levels[0] - levels > SLOW_START * np.sqrt(prior)
        n_slow = behind[:, progress <= max(START_SHARE, progress[0])].any(axis=1).sum()
        # A run that sets its own length gives a slow starter more time, so that needs more proof.
        self._knows_slow_starters = bool(n_slow >= 1 + self._lengths_differ)

    def _levels(self, curve: Curve, steps: Array) -> Array:
        gains = self._steps.gains(curve)
        levels = np.maximum.accumulate(gains) if self._steps.summary == "best" else gains
        return np.asarray(np.interp(steps, curve.steps, levels))

    def _level(self, curve: Curve, n_reports: int) -> float:
        """After so many reports."""
        values = curve.values[:n_reports]
        sign = self._steps.sign
        if self._steps.summary == "best":
            return float(values.max() if sign > 0 else -values.min())
        return sign * float(values[-1])

    def _level_at(self, curve: Curve, step: float) -> float:
        """As `_levels` at one step before the curve's end, and faster on a long curve."""
        if not (n_reports := int(curve.steps.searchsorted(step))):
            return self._level(curve, 1)
        low, high = curve.steps[n_reports - 1 : n_reports + 1].tolist()
        before = self._level(curve, n_reports)
        after = self._level(curve, n_reports + 1)
        return before + (after - before) * (step - low) / (high - low)

    def __call__(self, curve: Curve) -> Estimate:
        """A trial that improves faster than the best ones did may be a slow starter.

        That lead in the later half of its steps, once for each doubling of its steps still to come,
        is added to its error. Until slow starters have finished, one that improves is untested.
        """
        step = curve.end
        level = self._level(curve, len(curve))
        winner, slope, variance, by_gap, usual_trend = (
            float(np.interp(step, self._grid, one)) for one in (*self._regression, self._trend)
        )
        progress = (step - self._origin) / (self._end - self._origin)
        if self._lengths_differ or progress > 1:
            progress = min(progress, MAX_UNKNOWN_PROGRESS)
        trend = level - self._level_at(curve, (step + self._origin) / 2)
        improves = len(curve) < 2 or trend > STALLED * (winner - level)
        is_untested = improves and progress < 0.5 and not self._knows_slow_starters
        if step < self._grid[0] or not slope > 0:
            return Estimate(self._best_gain, np.inf, np.inf, self._dof, progress)
        catching_up = max(trend - usual_trend, 0.0) * -np.log2(max(progress, 1e-9))
        gap = (winner - level) / slope
        variance += catching_up * catching_up
        return Estimate(
            gain=self._best_gain - gap / self._units,
            sd=(variance + by_gap * gap * gap) ** 0.5 / slope / self._units,
            least_sd=variance**0.5 / slope / self._units,
            dof=self._dof,
            progress=progress,
            is_untested=is_untested,
        )


def _grid(longest: Curve, first: float) -> Array:
    """The `first` step, and some of the curve's later ones: more of them near the start."""
    steps = np.append(first, longest.steps[longest.steps > first])
    places = np.geomspace(1, len(steps), N_GRID), np.linspace(1, len(steps), N_GRID)
    return steps[np.unique(np.round(places).astype(int)) - 1]


def _prior_variance(curves: Sequence[Curve], levels: Array, weights: Array) -> Array:
    """s² (G,), from the leading trials. A report's noise shows in its second differences."""
    to_come = np.abs(levels[:, -1:] - levels)
    to_come = np.maximum.accumulate(to_come[:, ::-1], axis=1)[:, ::-1]
    bends = [np.median(np.abs(np.diff(one.values, 2))) if len(one) > 3 else 0.0 for one in curves]
    noise = 1.48 * np.average(bends, weights=weights) / 6**0.5
    return np.asarray((REMAINING_SPREAD * np.average(to_come, 0, weights)) ** 2 + noise**2)


def _regressed(
    levels: Array, has_begun: Mask, gaps: Array, prior: Array, remaining: Array
) -> _Regression:
    """Weighted least squares at every step, on levels (n, G). A diverged run weighs nothing."""
    by_gap = GAP_SPREAD**2 * remaining
    precisions = np.nan_to_num(has_begun / (prior + by_gap * gaps[:, None] ** 2))
    total = precisions.sum(axis=0)
    mean_gap = gaps @ (precisions / total)
    mean_level = (precisions / total * levels).sum(axis=0)
    x = np.sqrt(precisions) * (mean_gap - gaps[:, None])
    y = np.sqrt(precisions) * (levels - mean_level)
    scale = np.ones(len(prior))
    for _ in range(2):
        strength = scale / SLOPE_SPREAD**2
        slope = (strength + (x * y).sum(axis=0)) / (strength + (x * x).sum(axis=0))
        scale = _residual_scale(np.square(y - slope * x).sum(axis=0), has_begun.sum(axis=0))
    winner = mean_level + slope * mean_gap
    return _Regression(winner, slope, scale * (prior + 1 / total), scale * by_gap)


def _residual_scale(squares: Array, n_trials: Array) -> Array:
    """λ² (G,), from the sums of squared residuals.

    The conjugate estimate (PRIOR_DOF + squares) / dof falls only as 1 / n where curves are
    parallel. So it moves towards a smaller observed variance on the log scale, by the share
    m / (m + PRIOR_DOF), where m counts the trials beyond the three that a line nearly fits.
    """
    conjugate = (PRIOR_DOF + squares) / (PRIOR_DOF + n_trials - 1)
    observed = np.clip(squares / np.maximum(n_trials - 2, 1), MIN_SCALE, conjugate)
    n_spare = np.maximum(n_trials - 3, 0)
    share = n_spare / (n_spare + PRIOR_DOF)
    return np.asarray(conjugate ** (1 - share) * observed**share)
