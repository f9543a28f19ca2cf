"""Values that repeats of their setting refute, such as 437 typed for 43.7.

An extreme value that stands alone may be a narrow optimum, and is kept. Beside repeats, one is left
out if it would win by far, or if moving its decimal point makes it agree. Any other is kept, since
a run may really diverge.
"""

import numpy as np

from hack_plugins.core.history.observations import Observations
from hack_plugins.core.support import Array, Indices

# The z-score among its repeats at which a value is refuted: with two, three, and more repeats.
MIN_SCORES = (30.0, 15.0, 8.0)
# The lead, in standard deviations of the other values, from which it wins by far: with two repeats,
# and with more.
MIN_LEADS = (4.0, 1.0)
# The largest z-score that it may have once its decimal point is moved.
MAX_MOVED_SCORE = 5.0
# Trials this near the best one, in unit lengths, count as its repeats if there are three.
NEAR = 0.005
MIN_NEAR = 3


def refuted_values(observed: Observations) -> dict[int, float]:
    """The median of the repeats of each refuted value, by its row. A setting has one at most."""
    if len(observed) < 3:
        return {}
    found = {}
    values = observed.values
    with np.errstate(all="ignore"):
        for rows in _groups(observed):
            suspect = int(rows[np.argmax(np.abs(values[rows] - np.median(values[rows])))])
            repeats = values[rows[rows != suspect]]
            if _is_refuted(observed, suspect, repeats):
                found[suspect] = float(np.median(repeats))
    return found


def _groups(observed: Observations) -> list[Indices]:
    """The rows of each setting with three final results, and those around a far better value."""
    replicates = observed.replicates
    is_final = observed.extra_noise == 0
    labels = np.flatnonzero(replicates.counts >= 3).tolist()
    groups = [np.flatnonzero((replicates.labels == label) & is_final) for label in labels]
    gains = observed.gains
    best = int(observed.gains.argmax())
    second = np.partition(gains, -2)[-2]
    if observed.task.is_optimized and gains[best] - second > second - gains.min():
        distances = np.linalg.norm(observed.features - observed.features[best], axis=1)
        near = np.flatnonzero((distances <= NEAR) & is_final)
        groups += [near] * (len(near) > MIN_NEAR)
    return [rows for rows in groups if len(rows) >= 3]


def _is_refuted(observed: Observations, suspect: int, repeats: Array) -> bool:
    """Whether a value's repeats refute it.

    It must lie further from them than the study's other values usually vary.
    """
    value = observed.values[suspect]
    centre = np.median(repeats)
    sd = repeats.std(ddof=1)
    sd = np.fmax(sd, np.sqrt(observed.noise[suspect]))
    others = np.delete(observed.gains, suspect)
    gap = abs(value - centre)
    min_score = MIN_SCORES[min(len(repeats) - 2, len(MIN_SCORES) - 1)]
    if not gap > min_score * sd or not gap > others.std():
        return False
    lead = observed.gains[suspect] - others.max()
    min_lead = MIN_LEADS[len(repeats) > 2]
    if observed.task.is_optimized and lead > min_lead * others.std():
        return True
    moved = value / 10 ** np.round(np.log10(value / centre))
    return bool(abs(moved - centre) <= MAX_MOVED_SCORE * sd <= abs(centre) / 2)
