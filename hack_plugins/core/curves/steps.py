"""What a study's steps are, and how its reports make the objective. Finished trials show both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.support import Array, doubled_ranks

AUTO, FOLDS, CURVE = STEP_KINDS = "auto", "folds", "curve"
# A value equals a summary of its reports within this share of their spread. Users round.
TOLERANCE = 0.01
# The most steps of a running mean. A longer one is read as a curve, which it resembles.
MAX_RUNNING_STEPS = 50
# The k-th change of a running mean, times k, is as large late as early. For a noisy curve it
# grows, and it may by up to this factor.
MAX_GROWTH = 1.5
# A learning curve's first report is no better than this share of its later ones.
MIN_IMPROVED = 0.8
# The largest z-score of the first of some repeats.
MAX_FIRST_SDS = 2.2
# A sequence is steady if at least this share of its steps go one way.
MIN_STEADY = 0.8
# The evidence for a direction, in trials of perfect rank correlation: that of the curves' first
# trend, that of the study's own direction, and the total that settles it.
TREND_TRIALS = 1.5
STUDY_TRIALS = 1.0
SURE_TRIALS = 2.0

Summary = Literal["mean", "running mean", "last", "best", "constant"]


@dataclass(frozen=True)
class Steps:
    """How to read a trial's reports.

    Attributes:
        summary: What the objective follows. "mean" and "running mean" are of repeats, such as
            folds, seeds or instances. "last" and "best" are of the points of a learning curve.
            A "constant" objective, such as a model's size, is known from its first report.
        sign: 1 if higher reports are better, and −1 otherwise.
        is_objective: Whether the summary is the objective itself, but for a sign and a shift.
        is_sure: Whether the sign is more than a guess. A wrong one would stop the best trials.
    """

    summary: Summary
    sign: float
    is_objective: bool
    is_sure: bool = True

    @property
    def kind(self) -> str:
        return CURVE if self.summary in ("last", "best", "constant") else FOLDS

    def gains(self, curve: Curve) -> Array:
        """One per report, higher for better. A running mean gives back its terms."""
        if self.summary != "running mean":
            return self.sign * curve.values
        return self.sign * np.diff(curve.values * np.arange(1, len(curve) + 1), prepend=0.0)


def read_steps(curves: Sequence[Curve], finals: Array, sign: float, kind: str) -> Steps:
    """Infer how to read reports from finished trials, which come best first.

    `kind` is what the user has said.
    """
    means = np.array([curve.mean for curve in curves])
    lasts = np.array([curve.values[-1] for curve in curves])
    lows = np.array([curve.values.min() for curve in curves])
    highs = np.array([curve.values.max() for curve in curves])
    tolerances = TOLERANCE * np.abs(means - lasts) + 1e-12 * np.abs(finals)

    def direction(summaries: Array) -> float:
        """The reports' sign: `sign` if most finals are these summaries.

        It is −`sign` if the finals are their negatives or 1 less them, and otherwise 0.
        """
        for way, values in ((1, summaries), (-1, -summaries), (-1, 1 - summaries)):
            if np.mean(np.abs(finals - values) <= tolerances) > 0.5:
                return way * sign
        return 0.0

    by_mean = direction(means)
    by_last = direction(lasts)
    if by_mean and kind != CURVE and (kind == FOLDS or not by_last):
        return Steps("mean", by_mean, True)
    if by_last and (kind == FOLDS or (kind == AUTO and _are_running_means(curves, by_last))):
        return Steps("running mean", by_last, True)
    for way, extremes in ((1.0, highs), (-1.0, lows)):
        # Where runs end at their best, the two agree, and nothing shows that a gain can be lost.
        is_as_close = not by_last or _misfit(finals, extremes) <= _misfit(finals, lasts)
        if kind != FOLDS and direction(extremes) == way and is_as_close:
            return Steps("best", way, True)
    if by_last:
        return Steps("last", by_last, True)
    are_folds = kind == FOLDS or (kind == AUTO and _are_repeats(curves, finals))
    evidence = _agreement(means if are_folds else lasts, sign * finals) + STUDY_TRIALS * sign
    if are_folds:
        way = float(np.sign(evidence)) or sign
        return Steps("mean", way, False, way == sign or abs(evidence) >= SURE_TRIALS)
    evidence += TREND_TRIALS * np.mean([_early_trend(curve) for curve in curves[:3]])
    return Steps("best", float(np.sign(evidence)) or sign, False, abs(evidence) >= SURE_TRIALS)


def _misfit(finals: Array, summaries: Array) -> float:
    """The least mean distance of the finals from these, their negatives, or 1 less them."""
    return float(
        np.abs(finals - np.array([summaries, -summaries, 1 - summaries])).mean(axis=1).min()
    )


def _early_trend(curve: Curve) -> float:
    """Whether it rises or falls at first. Later on, a model may overfit."""
    start = curve.values[: max(len(curve) // 4, 2)]
    return float(np.sign(np.median(start[-3:] - start[0]) or start[-1] - start[0]))


def are_constant(curves: Sequence[Curve], finals: Array) -> bool:
    """Whether each trial's reports all equal its final value, and those values differ."""
    pairs = zip(curves, finals.tolist(), strict=True)
    return bool(np.ptp(finals)) and all((curve.values == final).all() for curve, final in pairs)


def _agreement(summaries: Array, gains: Array) -> float:
    """Their rank correlation, times the number of trials beyond the first."""
    if not (np.ptp(summaries) and np.ptp(gains)):
        return 0.0
    correlation = np.corrcoef(doubled_ranks(summaries), doubled_ranks(gains))[0, 1]
    return float(correlation * (len(gains) - 1))


def _starts_badly(gains: Array) -> bool:
    """Whether the first lies below nearly all the others, as on a learning curve with spikes."""
    return bool(np.mean(gains[0] <= gains[1:]) >= MIN_IMPROVED)


def _are_running_means(curves: Sequence[Curve], sign: float) -> bool:
    """Several are equally long, their changes shrink as 1 / k, and they do not start badly.

    Any other running mean is read as a curve, which is safe. The reverse mistake is not.
    """
    n_steps = len(curves[0])
    if not 3 <= n_steps <= MAX_RUNNING_STEPS or any(len(curve) > n_steps for curve in curves):
        return False
    table = np.array([curve.values for curve in curves if len(curve) == n_steps])
    if len(table) < 2 or any(map(_starts_badly, sign * table[:2])):
        return False
    changes = np.abs(np.diff(table)) * np.arange(2, n_steps + 1)
    early, late = np.array_split(np.median(changes, axis=0), 2)
    return bool(late.mean() <= MAX_GROWTH * early.mean())


def _are_repeats(curves: Sequence[Curve], finals: Array) -> bool:
    """Most start like any other report, and end near their mean, as a pooled score does."""
    votes = [
        len(curve) > 2
        and abs(curve.values[0] - curve.mean) < MAX_FIRST_SDS * curve.values.std()
        and not _is_steady(curve.values)
        and abs(abs(final) - abs(curve.mean)) < 0.5 * curve.values.std()
        for curve, final in zip(curves, finals, strict=True)
    ]
    return bool(np.mean(votes) > 0.5)


def _is_steady(values: Array) -> bool:
    changes = np.diff(values)
    return bool(max(np.mean(changes >= 0), np.mean(changes <= 0)) >= MIN_STEADY)
