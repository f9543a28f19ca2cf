"""The rugged specialist's strategy: an upper confidence bound (UCB), away from tried points."""

import numpy as np

from hack_plugins.core.acquisition import (
    ProximityPenalty,
    RandomSearch,
    Term,
    upper_confidence_bound,
)
from hack_plugins.core.experts import LONG_HISTORY
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import single_incumbent
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# The bound's width, in standard deviations.
UCB_WIDTH = 2.0
# The penalty on top of a tried point, and the most that it reaches, as a share of the diagonal of
# the box. Without it, half the trials on a step function repeat a value.
PROXIMITY_PENALTY = 50.0
PROXIMITY_RADIUS = 0.28
# The bound's weight in nats per standardised unit, beside the log odds of being feasible.
NATS_PER_UNIT = 4.0


class UpperConfidenceBound(Strategy):
    name = "ucb"
    specialist = "rugged"

    def share(self, context: Context) -> float:
        return context.models.group_weight(context.key, self.specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        ensemble = context.models.specialist(context.key, self.specialist)
        ensemble = context.with_running(context.key, ensemble)
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        starts, _ = incumbent
        utility = upper_confidence_bound(UCB_WIDTH, NATS_PER_UNIT)
        term = Term.single(context.fantasize(ensemble), utility)
        return SearchPlan([term, _proximity_penalty(context, rng)], starts, RandomSearch(0.1, 0.6))


def _proximity_penalty(context: Context, rng: np.random.Generator) -> ProximityPenalty:
    """The penalty around tried and pending points, with a random radius."""
    space = context.space
    observed = context.models.observations(context.key).bounded(LONG_HISTORY)
    tried = np.vstack([observed.features, space.features(context.pending)])
    # On a coarse grid, the nearest other point is already a different setting.
    radius = PROXIMITY_RADIUS * np.sqrt(len(space.fine)) * rng.uniform(0.1, 1.0)
    return ProximityPenalty(tried, max(radius, 1e-9), PROXIMITY_PENALTY)
