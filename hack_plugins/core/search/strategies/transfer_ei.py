"""The sources' strategy: expected improvement (EI) under the model that builds on them."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import BoundaryPenalty
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategies.mixture_ei import ei_plan
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.support import special

# The model gives up half of its trials once its log likelihood is this far below the leading
# kernel's, which has more hyperparameters and so is always a little ahead.
TRANSFER_SLACK = 6.0
# In nats: how gradually it passes its trials on.
LEAD_SCALE = 2.0


class TransferEI(Strategy):
    """EI under the sources' model, unless the leading kernel explains the results far better."""

    name = "transfer_ei"

    def share(self, context: Context) -> float:
        return float(context.models.sources.weights(context.key).weights.sum())

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        kernels = context.kernels(context.key)
        sources = context.models.sources.weights(context.key).leading()
        transfer = kernels.built_on(sources)
        lead = transfer.leader.log_likelihood() - kernels.leader.log_likelihood()
        if rng.random() > special.expit((lead + TRANSFER_SLACK) / LEAD_SCALE):
            return None
        plan = ei_plan(context, transfer)
        penalty = BoundaryPenalty.uniform(context.space, sources.boundary_penalty)
        return plan and replace(plan, terms=[*plan.terms, penalty])
