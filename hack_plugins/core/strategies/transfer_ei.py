"""The sources' strategy: expected improvement (EI) under the model that builds on them."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import BoundaryPenalty
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.mixture_ei import ei_plan
from hack_plugins.core.support import special

# In nats: how gradually it passes its trials on.
LEAD_SCALE = 2.0


class TransferEI:
    """It passes a trial on if the leading kernel explains the results far better."""

    name = "transfer_ei"

    def share(self, context: Context) -> float:
        if not context.is_single_objective:
            return 0.0
        return float(context.surrogates.sources(context.key).weights.sum())

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        key = context.key
        kernels = context.surrogates.kernels(context.key)
        transfer = context.surrogates.transfer(key, kernels)
        lead = transfer.leader.log_likelihood() - kernels.leader.log_likelihood()
        if rng.random() > special.expit((lead + context.tuning.transfer_slack) / LEAD_SCALE):
            return None
        plan = ei_plan(context, transfer)
        sources = context.surrogates.sources(key).leading()
        penalty = BoundaryPenalty.uniform(context.space, sources.boundary_penalty)
        return plan and replace(plan, terms=[*plan.terms, penalty])
