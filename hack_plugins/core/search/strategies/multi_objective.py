"""Multi-objective optimisation, by the expected hypervolume improvement."""

import numpy as np

from hack_plugins.core.acquisition import (
    BoundaryPenalty,
    LogTerm,
    Term,
    front_utility,
    reference_point,
)
from hack_plugins.core.history import pareto_front
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import incumbents
from hack_plugins.core.search.strategies.mixture_ei import transfer_by_weight
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# Doubt about any one objective promises a gain, and would send most trials to the corners of the
# box. So this share of them pays a penalty per numeric parameter at an end of its range. The others
# can reach a front that does lie there.
FRONT_INTERIOR_SHARE = 0.5
FRONT_BOUNDARY_PENALTY = 0.8
# The reference point lies beyond the front by a share of its extent from this range. A near one
# refines the front, and a far one finds its ends and any pieces beyond a gap.
REFERENCE_MARGINS = (0.15, 1.5)
# A denser Pareto front changes the acquisition little, and its cost much.
MAX_FRONT = 128


class HypervolumeImprovement(Strategy):
    name = "hypervolume"

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        goal = context.history.goal
        bases = {key: context.kernels(key) for key in goal.objectives}
        objectives = [
            context.with_running(key, transfer_by_weight(context, key, base))
            for key, base in bases.items()
        ]
        points, targets = incumbents(context, objectives)
        if not len(points):
            return None
        # Experts share one front. It is the most optimistic one, so that none sees a sure gain.
        values = np.transpose([means.max(axis=0) for means in targets])
        front = context.rng.permutation(pareto_front(values))[:MAX_FRONT]
        warps = [base.warp for base in bases.values()]
        thresholds = [m.warp.apply(goal.thresholds.get(key, np.nan)) for key, m in bases.items()]
        direction = np.abs(context.rng.standard_normal(len(objectives)))
        margin = np.exp(rng.uniform(*np.log(REFERENCE_MARGINS)))
        reference = reference_point(values[front], np.array(thresholds), margin)
        utility = front_utility(values[front], reference, direction, warps)
        terms: list[LogTerm] = [Term(list(map(context.fantasize, objectives)), utility)]
        if rng.random() < FRONT_INTERIOR_SHARE and not context.method.is_paper:
            terms.append(BoundaryPenalty.uniform(context.space, FRONT_BOUNDARY_PENALTY))
        return SearchPlan(terms, points[front])
