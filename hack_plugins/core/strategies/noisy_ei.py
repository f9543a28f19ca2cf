"""The noisy specialist's strategy: augmented EI, away from the ends of the ranges."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import BoundaryPenalty, LogTerm, Term, log_augmented_ei
from hack_plugins.core.ensemble import AnyEnsemble
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.optimize import RandomSearch
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import single_incumbent
from hack_plugins.core.strategies.shares import group_share


class NoisyEI:
    name = "noisy_ei"
    specialist = "noisy"

    def share(self, context: Context) -> float:
        return group_share(context, self.specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        ensemble = context.surrogates.specialist(context.key, self.specialist)
        ensemble = context.with_running(
            context.key, _pessimistic(ensemble, context.tuning.pessimism)
        )
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        starts, best_f = incumbent
        utility = log_augmented_ei(best_f.item(), ensemble.leader.learnt_noise)
        penalty = BoundaryPenalty.uniform(context.space, context.tuning.boundary_penalty)
        terms: list[LogTerm] = [Term.single(context.fantasize(ensemble), utility), penalty]
        return SearchPlan(terms, starts, RandomSearch(0.02, 0.3))


def _pessimistic(ensemble: AnyEnsemble, pessimism: float) -> AnyEnsemble:
    """With the prior mean at min(its own, 0) − pessimism, so that far corners look poor."""
    gp = ensemble.leader
    assert isinstance(gp, GaussianProcess)
    if not pessimism:
        return ensemble
    return replace(ensemble, experts=(gp.with_constant(min(gp.constant, 0.0) - pessimism),))
