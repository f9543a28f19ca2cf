"""While nothing is feasible or the objectives are constant, the shared terms lead."""

import numpy as np

from hack_plugins.core.acquisition import LogDistance
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategies.space_filling import design_plan
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# On a constant objective: the number of design points among which a trial is chosen, and of the
# newest trials from which their distance is taken.
N_DESIGN_POINTS = 32
N_COMPARED = 1000


class Feasibility(Strategy):
    name = "feasibility"

    def share(self, context: Context) -> float:
        constraints = map(context.history.observations, context.models.eligibility.constraints)
        is_constrained = any(observed.varies for observed in constraints)
        return float(is_constrained or context.models.failures.is_informative)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        if not len(context.feasible):
            return SearchPlan([])
        # The safest point lies beside a success, and would show nothing new.
        spread = LogDistance(context.space.features(context.taken[-N_COMPARED:]))
        return design_plan(context, [spread], N_DESIGN_POINTS)
