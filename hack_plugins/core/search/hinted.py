"""Try the user's hints, once each."""

import numpy as np

from hack_plugins.core.search.context import Context
from hack_plugins.core.space import Region, unused_hints, warn_of_unknown
from hack_plugins.core.support import generator

# The number of points that show whether the hints leave anything that is allowed.
N_DRAWS = 512


def hinted_region(context: Context) -> Region | None:
    """Where the hints that are still unused hold. In a pool, hints only bias the choice."""
    history = context.history
    hints = context.method.hints
    if history.domain.stated or context.models.started:
        warn_of_unknown(hints, history.domain, history.points, context.models.notices)
    if (prior := context.hint_prior) is None or context.pool is not None:
        return None
    hint = unused_hints(prior.hint, context.region, context.taken)
    if np.isnan(hint).all():
        return None
    region = context.region.fixed(hint)
    sample = region.spread(generator(0, 0, "hints").random((N_DRAWS, len(hint))))
    if region.allows(region.activate(sample)).any():
        return region
    context.models.notices.warn(
        "The hinted setting violates `allowed` or a constraint. It will not be tried, but it "
        "still biases the search."
    )
    return None
