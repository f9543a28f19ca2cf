"""Give every branch of a conditional space a trial early on.

No model knows anything of a branch that has had no trial, and a built-in prior would keep to the
branch that it recognises. Where the space is learnt, any choice may turn out to open a branch.
"""

from collections.abc import Iterator

import numpy as np

from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategies.warm_start import PORTFOLIO_TRIALS
from hack_plugins.core.space import Region, ancestors
from hack_plugins.core.support import Array

# The number of random points among which the untried choices are looked for.
N_DRAWS = 256
# The most of them that `allowed` is asked about.
N_ASKED = 32
# The number of tries that random search would have given a choice that may open a branch, before it
# is due.
EXPECTED_TRIES = 2


def untried_region(context: Context) -> Region | None:
    """The part of the open region with the most untried choices that are due. None if none is."""
    region = context.region
    if context.method.is_paper or not (due := dict(_due_choices(context))):
        return None
    rng = context.generator("untried")
    points = context.pool
    if points is None:
        points = region.spread(rng.random((N_DRAWS, len(region.space))))
    points = region.activate(points[region.agreeing(points)])
    is_untried = np.transpose([np.isin(points[:, j], choices) for j, choices in due.items()])
    counts = is_untried.sum(axis=1)
    rows = np.lexsort([rng.random(len(points)), -counts])[:N_ASKED]
    rows = rows[(counts[rows] > 0) & region.allows(points[rows])]
    if not len(rows):
        return None
    held = ancestors(region.conditions, np.array(list(due))[is_untried[rows[0]]].tolist())
    return region.fixed(np.where(np.isin(range(len(region.space)), held), points[rows[0]], np.nan))


def _due_choices(context: Context) -> Iterator[tuple[int, Array]]:
    """Each categorical dimension with such choices, and those. The sources' first trials go first.

    A choice is due at once if its parameter is known to decide on branches, or has not yet varied.
    """
    domain = context.history.domain
    region = context.region
    for j in np.flatnonzero(context.space.one_hot & region.free).tolist():
        is_parent = j in domain.parents
        if not is_parent and (domain.stated or not context.space.categorical[j]):
            continue
        had = context.taken[~np.isnan(context.taken[:, j]), j]
        choices = np.arange(region.low[j], region.high[j] + 1)
        if not len(untried := np.setdiff1d(choices, had)):
            continue
        n_trials = len(context.taken) if is_parent else len(had)
        is_urgent = is_parent or len(untried) == len(choices) - 1
        wait = len(PORTFOLIO_TRIALS) if is_urgent else EXPECTED_TRIES * len(choices)
        if n_trials >= wait:
            yield j, untried
