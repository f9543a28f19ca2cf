"""The noisy specialist's strategy: augmented EI, away from the ends of the ranges."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import (
    BoundaryPenalty,
    LogTerm,
    RandomSearch,
    Term,
    log_augmented_ei,
)
from hack_plugins.core.experts import AnyEnsemble
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import single_incumbent
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# The number of standard deviations by which the prior mean is lowered.
PESSIMISM = 1.0
# The penalty, in nats, per numeric parameter at an end of its range.
NOISY_BOUNDARY_PENALTY = 0.4


class NoisyEI(Strategy):
    name = "noisy_ei"
    specialist = "noisy"

    def share(self, context: Context) -> float:
        return context.models.group_weight(context.key, self.specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        ensemble = context.models.specialist(context.key, self.specialist)
        ensemble = context.with_running(context.key, _pessimistic(ensemble))
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        starts, best_f = incumbent
        utility = log_augmented_ei(best_f.item(), ensemble.leader.learnt_noise)
        penalty = BoundaryPenalty.uniform(context.space, NOISY_BOUNDARY_PENALTY)
        terms: list[LogTerm] = [Term.single(context.fantasize(ensemble), utility), penalty]
        return SearchPlan(terms, starts, RandomSearch(0.02, 0.3))


def _pessimistic(ensemble: AnyEnsemble) -> AnyEnsemble:
    """The specialist with a low prior mean, so that far corners look poor."""
    gp = ensemble.leader
    assert isinstance(gp, GaussianProcess)
    return replace(ensemble, experts=(gp.with_constant(min(gp.constant, 0.0) - PESSIMISM),))
