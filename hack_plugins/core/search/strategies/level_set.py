"""Level set estimation, by the straddle heuristic or the paper's EI-LSE."""

import numpy as np

from hack_plugins.core.acquisition import Term, level_set_utility
from hack_plugins.core.history import LevelSet
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategy import SearchPlan, Strategy


class LevelSetEstimation(Strategy):
    name = "level_set"

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        assert isinstance(context.task, LevelSet)
        mixture = context.with_running(context.key, context.kernels(context.key))
        utility = level_set_utility(context.task, mixture.warp, mixture.observations.values)
        return SearchPlan([Term.single(context.fantasize(mixture), utility)])
