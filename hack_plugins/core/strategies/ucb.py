"""The rugged specialist's strategy: an upper confidence bound (UCB), away from tried points."""

import numpy as np

from hack_plugins.core.acquisition import (
    LogTerm,
    ProximityPenalty,
    Term,
    upper_confidence_bound,
)
from hack_plugins.core.ensemble import LONG_HISTORY
from hack_plugins.core.history import Observations, plateau_width
from hack_plugins.core.optimize import RandomSearch
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import single_incumbent
from hack_plugins.core.strategies.shares import group_share

# The bound's weight in nats per standardised unit, beside the log odds of being feasible.
NATS_PER_UNIT = 4.0


class UpperConfidenceBound:
    name = "ucb"
    specialist = "rugged"

    def share(self, context: Context) -> float:
        return group_share(context, self.specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        tuning = context.tuning
        base = context.surrogates.specialist(context.key, self.specialist)
        ensemble = context.with_running(context.key, base)
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        utility = upper_confidence_bound(tuning.ucb_width, NATS_PER_UNIT)
        terms: list[LogTerm] = [
            Term.single(context.fantasize(ensemble), utility),
            _proximity_penalty(context, base.observations.bounded(LONG_HISTORY)),
        ]
        return SearchPlan(terms, incumbent[0], RandomSearch(0.1, 0.6))


def _proximity_penalty(context: Context, observed: Observations) -> ProximityPenalty:
    tuning = context.tuning
    space = context.space
    tried = np.vstack([observed.features, space.features(context.pending)])
    width = plateau_width(observed)
    most = tuning.plateau_radius if width else tuning.proximity_radius
    # On a coarse grid, the nearest other point is already a different setting.
    radius = most * np.sqrt(len(space.fine)) * context.rng.uniform(0.1, 1.0)
    return ProximityPenalty(tried, max(width, radius, 1e-9), tuning.proximity_penalty)
