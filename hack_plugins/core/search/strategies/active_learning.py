"""Active learning: query where that removes the most variance."""

import numpy as np

from hack_plugins.core.acquisition import (
    RandomSearch,
    Term,
    VarianceReduction,
    log_variance,
    sobol_points,
)
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.support import Array

# The number of points that represent the region.
N_REFERENCE = 256
# Each candidate costs its covariances with those, so a larger pool is sampled.
N_CANDIDATES = 512


class VarianceSampling(Strategy):
    name = "active_learning"

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        mixture = context.kernels(context.key)
        weights, experts = context.fantasize(context.with_running(context.key, mixture))
        if context.method.is_paper:  # It goes by the variance at the query alone.
            return SearchPlan([Term.single((weights, experts), log_variance)])
        terms = [VarianceReduction(weights, experts, _reference(context))]
        return SearchPlan(terms, context.pending[:0], RandomSearch(), max_pool_rows=N_CANDIDATES)


def _reference(context: Context) -> Array:
    """Features that represent all that is to be learnt: the pool, or the allowed region."""
    points = context.pool
    allowed = context.allowed
    rng = context.rng
    if points is None:
        points = allowed.spread(sobol_points(len(context.space), N_REFERENCE, rng))
    elif len(points) > N_REFERENCE:
        points = points[rng.choice(len(points), N_REFERENCE, replace=False)]
    return context.space.features(allowed.activate(points))
