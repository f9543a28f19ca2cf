"""The sources' strategy: expected improvement (EI) under the model that builds on them."""

import numpy as np

from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import single_incumbent
from hack_plugins.core.strategies.mixture_ei import ei_term


class TransferEI:
    name = "transfer_ei"

    def share(self, context: Context) -> float:
        if not context.is_single_objective:
            return 0.0
        return float(context.models.source_weights(context.key).weights.sum())

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        key = context.key
        ensemble = context.with_running(key, context.models.transfer(key, context.kernels(key)))
        if (incumbent := single_incumbent(context, ensemble)) is None:
            return None
        starts, best_f = incumbent
        return SearchPlan([ei_term(context, ensemble, best_f)], starts)
