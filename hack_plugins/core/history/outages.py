"""Tell an outage from a region that fails.

A full disk or a bug fails every trial for a while, wherever it is. A run of consecutive failures
that has ended is therefore taken for an outage, until other trials fail in the same places. A run
that is still going on counts in full: the search then retreats to its successes, which ends any
run that a region has caused.
"""

from collections.abc import Iterator

import numpy as np

from hack_plugins.core.support import Array, Indices, Mask, spatial

# The log odds of an outage rise by this much per failure beyond the second, up to a limit.
LOG_ODDS_PER_FAILURE = 0.5
MAX_LOG_ODDS = 1.5
# Near such a run, trials fail at about the first rate if a region caused it, and else the second.
REGION_RATE = 0.5
CHANCE_RATE = 0.15
# The number of trials on either side by which a run is judged, and the most that another run counts
# for.
WINDOW = 40
MAX_PER_RUN = 2


def _runs(failed: Mask) -> Iterator[Indices]:
    edges = np.flatnonzero(np.diff(failed, prepend=False, append=False))
    return (np.arange(start, end) for start, end in edges.reshape(-1, 2).tolist())


def outages(features: Array, failed: Mask, weights: Array) -> Indices:
    """The number of each finished trial's outage, from 1, or 0 if it was in none.

    A failure counts towards the length of its run by its weight. One of weight 0 is the setting's
    fault for certain, and is in no run.
    """
    labels = np.zeros(len(failed), dtype=np.intp)
    runs = list(_runs(weights > 0))
    counts = failed.copy()
    for run in runs:
        counts[run[MAX_PER_RUN:]] = False
    for label, run in enumerate(runs, start=1):
        prior = min(LOG_ODDS_PER_FAILURE * (weights[run].sum() - 2), MAX_LOG_ODDS)
        has_ended = not failed[run[-1] :].all()
        if prior > 0 and has_ended and prior + _evidence(features, failed, counts, run) > 0:
            labels[run] = label
            counts[run] = False
    return labels


def _evidence(features: Array, failed: Mask, counts: Mask, run: Indices) -> float:
    """The log Bayes factor of an outage, from the trials that tested the run's places.

    Those lay nearer to one of its failures than to any earlier success.
    """
    window = np.arange(max(run[0] - WINDOW, 0), min(run[-1] + 1 + WINDOW, len(failed)))
    successes = window[~failed[window]]
    # The success that ended the run is there under either explanation.
    later = successes[successes > run[-1]][1:]
    tests = np.append(np.setdiff1d(window[counts[window]], run), later)
    to_successes = spatial.cdist(features[tests], features[successes])
    to_successes[successes >= tests[:, None]] = np.inf
    to_run = spatial.cdist(features[tests], features[run[-WINDOW:]]).min(axis=1)
    outcomes = failed[tests[to_run < to_successes.min(axis=1, initial=np.inf)]]
    ratios = np.where(outcomes, CHANCE_RATE / REGION_RATE, (1 - CHANCE_RATE) / (1 - REGION_RATE))
    return float(np.log(ratios).sum())
