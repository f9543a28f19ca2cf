"""Give a turn to a branch of a conditional space that was left before it was known.

A branch has parameters of its own. After a poor trial or two the experts have no reason to go back,
and cannot know what those parameters would give.
"""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history import Observations
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array

# Gains are measured by the way from the median of this many first results to the best.
FIRST_RESULTS = 10
# The study is crawling if so many trials have gained less than this share of that way.
CRAWL_TRIALS, CRAWL = 6, 0.1
# The share of the turns that other branches can then get.
MOST_BRANCH_TURNS = 0.6
# The nats that a branch's claim falls by, per trial and parameter, if it is that whole way behind.
FORFEIT = 2.0
# The nats that it costs to have or lack a parameter that the branch does not.
LEAVING_COST = 50.0


@dataclass(frozen=True, eq=False)
class Branch:
    """As a term, a cost outside the branch of `point`, its best. It is flat within.

    `graft` is that point with the numbers of the study's best one, wherever both have them.
    """

    space: Space
    point: Array
    graft: Array

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        differing = self.space.absent(rows) != np.isnan(self.point)
        return np.asarray(-LEAVING_COST * differing.sum(axis=1))


def other_branch(observed: Observations, rng: np.random.Generator) -> Branch | None:
    """The branch whose turn it is, if any. Branches differ in which parameters they have."""
    # Halves, because the difference of two huge floats can overflow.
    absent, gains = np.isnan(observed.points), observed.task.sign * observed.values / 2
    if len(gains) < FIRST_RESULTS or not (way := gains.max() - np.median(gains[:FIRST_RESULTS])):
        return None
    crawling = 1 / (1 + ((gains.max() - gains[:-CRAWL_TRIALS].max()) / way / CRAWL) ** 2)
    order = np.argsort(-gains, kind="stable")
    kinds, first, sizes = np.unique(absent[order], axis=0, return_index=True, return_counts=True)
    heads = order[first]
    behind = (gains.max() - gains[heads]) / way
    claims = np.exp(-FORFEIT * behind * sizes / np.maximum((~kinds).sum(axis=1), 1))
    claims *= np.maximum(1 - sizes / sizes[first.argmin()], 0.0)
    if rng.random() >= MOST_BRANCH_TURNS * crawling * claims.max():
        return None
    head, best = observed.points[[rng.choice(heads, p=claims / claims.sum()), order[0]]]
    own = np.isnan(head + best) | observed.space.categorical
    return Branch(observed.space, head, np.where(own, head, best))
