"""The noisy specialist's strategy: augmented EI, away from the ends of the ranges."""

import numpy as np

from hack_plugins.core.acquisition import BoundaryPenalty, LogTerm, Term, log_augmented_ei
from hack_plugins.core.optimize import RandomSearch
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import single_incumbent
from hack_plugins.core.strategies.shares import family_shares


class NoisyEI:
    name, specialist = "noisy_ei", "noisy"

    def share(self, context: Context) -> float:
        return family_shares(context).get(self.specialist, 0.0)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        key = context.key
        ensemble = context.with_running(key, context.models.specialist(key, self.specialist))
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        starts, best_f = incumbent
        utility = log_augmented_ei(best_f.item(), ensemble.leader.learnt_noise)
        penalty = BoundaryPenalty.uniform(context.space, context.tuning.boundary_penalty)
        terms: list[LogTerm] = [Term.single(context.fantasize(ensemble), utility), penalty]
        return SearchPlan(terms, starts, RandomSearch(0.02, 0.3))
