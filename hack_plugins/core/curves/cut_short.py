"""Which complete trials were in truth stopped by a pruner, as Ray Tune's schedulers do."""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.support import Array, Mask

SHORT_CURVES = ("auto", "pruned", "final")
# A curve is short if it ends before this share of the longest one's steps.
SHORT = 0.9
# A pruner is recognised from the short curves: their least number, the share that ended behind the
# curves that went on, and the share that were still improving.
MIN_SHORT = 3
BEHIND_SHARE = 0.75
IMPROVING_SHARE = 0.4
# The number of the newest other curves that a curve is compared with.
MAX_COMPARED = 64
# The number of trials of one length, with no longer one before them, that make it a whole run's.
MIN_WHOLE = 3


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
    short &= ~_had_whole_length(ends, done)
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
    short: Mask = done & (counts < counts.max()) & (mode != "final")
    if mode != "auto" or not short.any():
        return short
    is_chosen = _follows_a_parameter(counts[done], encoded[done])
    return short & ~_had_whole_length(counts, done) & (not is_chosen)


def _had_whole_length(lengths: Array, done: Mask) -> Mask:
    """The trials whose length was usual before a longer run came, as when a winner is checked.

    If that length and longer ones both go on, it is a pruner's after all.
    """
    is_longest = lengths == np.maximum.accumulate(np.where(done, lengths, -np.inf))
    found, counts = np.unique(lengths[done & is_longest], return_counts=True)
    whole = [
        length
        for length in found[counts >= MIN_WHOLE]
        if is_longest[done & (lengths == length)].all()
        or np.sum(done & (lengths > length)) < MIN_WHOLE
    ]
    return np.isin(lengths, whole)


def _follows_a_parameter(lengths: Array, encoded: Array) -> bool:
    """Whether they rise or fall in step with one, as with epochs or a batch size."""
    for x in encoded.T:
        order = np.argsort(x)[: np.isfinite(x).sum()]
        moves = np.diff(x[order]) > 0
        changes = np.diff(lengths[order])
        steady = (changes >= 0).all() or (changes <= 0).all()
        if (
            steady
            and not changes[~moves].any()
            and 2 * np.count_nonzero(changes) >= moves.sum() > 0
        ):
            return True
    return False
