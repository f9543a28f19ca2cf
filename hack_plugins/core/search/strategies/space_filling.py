"""Fill the space, as the start-up does. Hints and costs choose among several such points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import BestOfDesign, LogTerm, sobol_points
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.spending import cost_exponent, cost_terms
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.support import Array, generator

# The start-up trials that lie near the hints, and the number of points whose nearest they are.
HINTED_TRIALS = (0, 1, 3)
N_NEAR_HINTS = 64
# The number of points whose cheapest is a start-up trial, where the cost counts fully.
N_CHEAPEST = 4


def design_plan(context: Context, terms: Sequence[LogTerm] = (), n: int = 1) -> SearchPlan:
    """The best of this trial's n points of the design."""
    d = len(context.space)
    seed = context.method.seed
    number = context.number

    def design() -> Array:
        if context.method.is_paper:
            return generator(seed, number, "start").random((n, d))
        return sobol_points(d, n, generator(seed, 0, "start"), number * n)

    return SearchPlan(terms, context.pending[:0], BestOfDesign(design))


class SpaceFilling(Strategy):
    name = "space_filling"

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        if context.is_modelled:
            return design_plan(context)
        costs = cost_terms(context)
        if context.hint_prior is not None and len(context.taken) in HINTED_TRIALS:
            n = N_NEAR_HINTS if len(context.taken) else 1
            return design_plan(context, [context.hint_prior, *costs], n)
        n = round(1 + (N_CHEAPEST - 1) * min(cost_exponent(context), 1)) if costs else 1
        if n > 1:
            return replace(design_plan(context, costs, n), max_pool_rows=n)
        return design_plan(context)
