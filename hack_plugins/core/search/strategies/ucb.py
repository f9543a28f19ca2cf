"""The rugged specialist's strategy: an upper confidence bound (UCB), away from tried points."""

import numpy as np

from hack_plugins.core.acquisition import (
    LogTerm,
    ProximityPenalty,
    RandomSearch,
    Term,
    upper_confidence_bound,
)
from hack_plugins.core.experts import LONG_HISTORY
from hack_plugins.core.history import Observations, plateau_width
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import single_incumbent
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# The bound's width, in standard deviations.
UCB_WIDTH = 2.0
# The penalty on top of a tried point, and the most that it reaches, as a share of the diagonal of
# the box. Without it, half the trials on a step function repeat a value.
PROXIMITY_PENALTY = 50.0
PROXIMITY_RADIUS = 0.28
# Where nearby values tie, it reaches across the plateau, and at most this share otherwise.
PLATEAU_RADIUS = 0.18
# The bound's weight in nats per standardised unit, beside the log odds of being feasible.
NATS_PER_UNIT = 4.0


class UpperConfidenceBound(Strategy):
    name = "ucb"
    specialist = "rugged"

    def share(self, context: Context) -> float:
        return context.models.group_weight(context.key, self.specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        base = context.models.specialist(context.key, self.specialist)
        ensemble = context.with_running(context.key, base)
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        utility = upper_confidence_bound(UCB_WIDTH, NATS_PER_UNIT)
        terms: list[LogTerm] = [
            Term.single(context.fantasize(ensemble), utility),
            _proximity_penalty(context, base.observations.bounded(LONG_HISTORY)),
        ]
        return SearchPlan(terms, incumbent[0], RandomSearch(0.1, 0.6))


def _proximity_penalty(context: Context, observed: Observations) -> ProximityPenalty:
    space = context.space
    tried = np.vstack([observed.features, space.features(context.pending)])
    width = plateau_width(observed)
    most = PLATEAU_RADIUS if width else PROXIMITY_RADIUS
    # On a coarse grid, the nearest other point is already a different setting.
    radius = most * np.sqrt(len(space.fine)) * context.rng.uniform(0.1, 1.0)
    return ProximityPenalty(tried, max(width, radius, 1e-9), PROXIMITY_PENALTY)
