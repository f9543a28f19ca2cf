"""How much a trial's cost counts, and where the rest of the budget allows it to go."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import CostPenalty, LogTerm
from hack_plugins.core.experts import first_cost_exponent
from hack_plugins.core.search.context import Context
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Mask, generator
from hack_plugins.core.transfer import PRIOR

# The half-life, in results, of the preference for cheap trials where the user measures their cost.
COST_HALF_LIFE = 8
# The number of results after which a cost that only a built-in prior predicts no longer counts.
FRUGAL_TRIALS = 18
# A smaller exponent changes the gain by under a tenth for ten times the cost, and is not worth
# the time to evaluate.
MIN_COST_EXPONENT = 0.04
# The number of random settings that show whether the budget rules any out, and what the cheapest
# cost.
N_PROBES = 256
# The share of those settings, the cheapest, that always counts as fitting.
MIN_FITTING = 0.02


def cost_terms(context: Context) -> list[LogTerm]:
    """The penalty on cost, if some settings are expected to cost more than others."""
    costs = context.models.costs
    if not costs.varies or (exponent := cost_exponent(context)) < MIN_COST_EXPONENT:
        return []
    return [CostPenalty(costs.log_cost, exponent)]


def cost_exponent(context: Context) -> float:
    """The power of the cost by which a gain is divided, after n finished trials.

    With `budget`, it is e · (the share of the budget that is left), and with `cost` alone it is
    e / (1 + (n / COST_HALF_LIFE)²). Without either, the user counts trials. It is then
    e · (the built-in prior's weight) · (1 − n / FRUGAL_TRIALS), until that is zero.
    """
    method = context.method
    first = first_cost_exponent(method, context.models.sources.prior)
    if method.budget is not None:
        left = max(context.models.costs.left(context.pending), 0.0)
        return first * left / method.budget
    n_finished = int(context.history.finished.sum())
    if method.cost_name is not None:
        return first / (1 + (n_finished / COST_HALF_LIFE) ** 2)
    if n_finished >= FRUGAL_TRIALS or not context.history.goal.objectives:
        return 0.0
    sources = context.models.sources.weights(context.key)
    weight = float(sources.weights @ [label.startswith(PRIOR) for label in sources.labels])
    return first * weight * (1 - n_finished / FRUGAL_TRIALS)


def affordable_region(context: Context) -> Region | None:
    """The part of the open region that fits in the budget, or else its cheapest part.

    None if the budget is spent, or if it rules nothing out.
    """
    costs = context.models.costs
    region = context.region
    assert context.method.budget is not None
    if costs.spent >= context.method.budget or not costs.varies:
        return None
    expected = costs.expected(_probes(context))
    limit = max(costs.left(context.pending), float(np.quantile(expected, MIN_FITTING)))
    # The dearest corner lies well beyond the dearest random setting.
    if not limit < expected.max() ** 2 / np.median(expected):
        return None

    def admits(points: Array) -> Mask:
        passed = costs.expected(points) <= limit
        if region.admits is not None and passed.any():
            passed[passed] = region.admits(points[passed])
        return passed

    return replace(region, admits=admits)


def _probes(context: Context) -> Array:
    region = context.region
    rng = generator(0, 0, "budget")
    if context.pool is not None:
        return context.pool[rng.permutation(len(context.pool))[:N_PROBES]]
    return region.activate(region.spread(rng.random((N_PROBES, len(region.space)))))
