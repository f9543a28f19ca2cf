"""Match a target value, by the expected improvement (EI) of the distance from it.

The experts model the result f, which is smooth where its distance |f − t| has a kink. The
acquisition is E[max(g − |f − t|, 0)], where g is the least expected distance of any incumbent
(Uhrenholt and Jensen, 2019). For a range, t is its middle, which leaves the most room for noise.
"""

import numpy as np

from hack_plugins.core.acquisition import Term, expected_distance, log_closer
from hack_plugins.core.history import Target
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import N_INCUMBENTS, N_STARTS
from hack_plugins.core.search.strategy import SearchPlan, Strategy


class TargetEI(Strategy):
    name = "target_ei"

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        """Plan to come nearer to the target. None if every trial is infeasible."""
        assert isinstance(context.task, Target)
        eligibility = context.models.eligibility
        history = context.history
        rows = eligibility.incumbents(context.key, context.allowed, N_INCUMBENTS)
        if not len(rows) and not (eligibility.whole & eligibility.feasible).any():
            return None
        mixture = context.with_running(context.key, context.kernels(context.key))
        level = float(mixture.warp.apply(context.task.centre))
        if not len(rows):
            # No trial has had the values that are fixed now, so any near result is a gain.
            utility = log_closer(
                level, float(np.median(np.abs(mixture.leader.data.targets - level)))
            )
            return SearchPlan([Term.single(context.fantasize(mixture), utility)])
        features = context.space.features(points := history.points[rows])
        means, variances = np.stack([e.moments(features)[:2] for e in mixture.experts], axis=1)
        distances = mixture.weights @ expected_distance(means, variances, level, level)
        term = Term.single(context.fantasize(mixture), log_closer(level, float(distances.min())))
        return SearchPlan([term], points[np.argsort(distances)[:N_STARTS]])
