"""Learning curves as people report them: what their steps mean, and which were cut short."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.support import Array, Mask, lazy

SHORT_CURVES = ("auto", "pruned", "final")
# A curve is short if it ends before this share of the longest one's steps.
SHORT = 0.9
# A pruner is recognised once there are this many short curves, of which the first share ended
# behind the curves that went on, and the second share were still improving.
MIN_SHORT, BEHIND_SHARE, IMPROVING_SHARE = 3, 0.75, 0.4
# A curve still improves if it ends on its best, and its last quarter gave this share of its gain.
LATE_GAIN = 0.02
# Curves are compared with this many of the newest others.
MAX_COMPARED = 64


@dataclass(frozen=True, eq=False)
class Curve:
    """The finite reports, by rising step. It has `diverged` if its last report was not finite."""

    steps: Array
    values: Array
    diverged: bool = False

    @classmethod
    def of(cls, reports: Mapping[Any, float]) -> "Curve":
        steps, values = (np.fromiter(x, float, len(reports)) for x in (reports, reports.values()))
        order = np.argsort(steps)
        kept = order[np.isfinite(values[order])]
        return cls(steps[kept], values[kept], not np.isfinite(values[order[-1:]]).all())

    def __len__(self) -> int:
        return len(self.steps)

    @lazy
    def end(self) -> float:
        return float(self.steps[-1]) if len(self) else -np.inf

    @lazy
    def mean(self) -> float:
        return float(np.sum(self.values / len(self)))

    def at(self, steps: Array) -> Array:
        """Between its reports, too. NaN beyond the last."""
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


def as_progress(curves: Sequence[Curve], finals: Array) -> Sequence[Curve]:
    """The curves or, if their steps are folds, the running mean of each one's lead on its folds.

    The step is then the number of folds seen. Both are as for a `WilcoxonPruner`.
    """
    longest = max(curves, key=len)
    if len(longest) < 3 or not _are_folds(curves, longest, finals):
        return curves
    whole = [curve for curve in curves if np.array_equal(curve.steps, longest.steps)]
    usual = np.median([curve.values for curve in whole[-MAX_COMPARED:]], axis=0)
    found = []
    for curve in curves:
        leads = curve.values - np.interp(curve.steps, longest.steps, usual)
        # In a mixed order, so that the first few are a fair sample of the folds.
        leads = leads[np.argsort(curve.steps * 0.6180339887498949 % 1)]
        counts = np.arange(1.0, len(curve) + 1)
        found.append(Curve(counts, np.cumsum(leads) / counts, curve.diverged))
    return found


def _are_folds(curves: Sequence[Curve], longest: Curve, finals: Array) -> bool:
    """Final values are the curves' means, or short curves skip steps that all long ones have."""
    done = [(c, y) for c, y in zip(curves, finals, strict=True) if len(c) > 1 and not np.isnan(y)]
    means = sum(abs(y - c.mean) < 0.01 * abs(y - c.values[-1]) for c, y in done)
    if 2 * means > len(done):
        return True
    short = [curve for curve in curves[-MAX_COMPARED:] if 0 < len(curve) < len(longest)]
    late = [curve for curve in short if curve.steps[0] > longest.steps[0]]
    return (
        bool(done and late)
        and 4 * len(late) >= len(short)
        and all(len(c) == len(longest) for c, _ in done)
        and all(np.isin(curve.steps, longest.steps).all() for curve in late)
    )


def cut_short(curves: Sequence[Curve], done: Mask, encoded: Array, sign: float, mode: str) -> Mask:
    """Which of the trials that are called `done` were in truth stopped by a pruner.

    A pruner stops runs that are behind, and does not wait for them to level off. A model's own
    early stopping does wait, and a number of epochs that is a parameter shows in `encoded` (n, d).
    """
    ends = np.array([curve.end for curve in curves])
    done = done & np.isfinite(ends)
    if mode == "final" or not done.any():
        return done & False
    first = min(curves[i].steps[0] for i in np.flatnonzero(done).tolist())
    short = done & (ends - first < SHORT * (ends[done].max() - first))
    if mode == "pruned" or not short.any():
        return short
    if short.sum() < MIN_SHORT or _follows_a_parameter(ends[done] - first + 1, encoded[done]):
        return done & False
    rows = np.flatnonzero(short)
    others = np.flatnonzero(done & ~short)[-MAX_COMPARED:]
    usual = np.ma.median(
        np.ma.masked_invalid([curves[i].at(ends[rows]) for i in others.tolist()]), axis=0
    )
    behind = (
        sign * (np.array([curves[i].values[-1] for i in rows.tolist()]) - usual.filled(np.nan)) < 0
    )
    improving = [curves[i].improving(sign) for i in rows[-MAX_COMPARED:].tolist()]
    short[rows] = behind & (behind.mean() >= BEHIND_SHARE and np.mean(improving) >= IMPROVING_SHARE)
    return short


def cut_folds(curves: Sequence[Curve], done: Mask, encoded: Array, mode: str) -> Mask:
    """Which of the trials that are called `done` saw only some of the folds.

    Optuna tells users of its `WilcoxonPruner` to return their running mean when it says stop.
    """
    counts = np.array(list(map(len, curves)))
    done = done & (counts > 0)
    is_chosen = mode == "auto" and _follows_a_parameter(counts[done], encoded[done])
    return np.asarray(done & (counts < counts.max()) & (mode != "final" and not is_chosen))


def _follows_a_parameter(lengths: Array, encoded: Array) -> bool:
    """Whether they rise or fall in step with one, as with epochs or a batch size."""
    for x in encoded.T:
        order = np.argsort(x)[: np.isfinite(x).sum()]
        moves, changes = np.diff(x[order]) > 0, np.diff(lengths[order])
        steady = (changes >= 0).all() or (changes <= 0).all()
        if (
            steady
            and not changes[~moves].any()
            and 2 * np.count_nonzero(changes) >= moves.sum() > 0
        ):
            return True
    return False
