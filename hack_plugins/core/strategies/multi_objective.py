"""Multi-objective optimisation, by the expected hypervolume improvement."""

import numpy as np

from hack_plugins.core.acquisition import (
    BoundaryPenalty,
    LogTerm,
    Term,
    front_utility,
    reference_point,
)
from hack_plugins.core.history import is_one_of_several, pareto_front
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import incumbents

# A denser Pareto front changes the acquisition little, and its cost much.
MAX_FRONT = 128


class HypervolumeImprovement:
    name = "hypervolume"

    def share(self, context: Context) -> float:
        return float(is_one_of_several(context.task))

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        goal = context.history.goal
        bases = {key: context.surrogates.kernels(key) for key in goal.objectives}
        objectives = [
            context.with_running(key, context.surrogates.transfer_by_weight(key, base))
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
        margin = np.exp(rng.uniform(*np.log(context.tuning.reference_margins)))
        reference = reference_point(values[front], np.array(thresholds), margin)
        utility = front_utility(values[front], reference, direction, warps)
        terms: list[LogTerm] = [Term(list(map(context.fantasize, objectives)), utility)]
        if rng.random() < context.tuning.front_interior_share:
            terms.append(
                BoundaryPenalty.uniform(context.space, context.tuning.front_boundary_penalty)
            )
        return SearchPlan(terms, points[front])
