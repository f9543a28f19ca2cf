"""The paper's strategy: the expected improvement (EI) under the mixture of the kernels."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import (
    LogTerm,
    Term,
    log_expected_improvement,
    with_scaled_variance,
)
from hack_plugins.core.ensemble import AnyEnsemble, is_early
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.incumbent import single_incumbent
from hack_plugins.core.strategies.shares import family_shares
from hack_plugins.core.support import Array

# Under lazy refits this many experts, drawn by weight, find the finalists. The mixture picks one.
N_CHEAP_EXPERTS = 2


def ei_term(context: Context, ensemble: AnyEnsemble, best_f: Array) -> LogTerm:
    """Log EI over each expert's `best_f` (M, 1)."""
    utility = log_expected_improvement(best_f)
    if is_early(ensemble.observations, context.tuning):
        utility = with_scaled_variance(utility, context.tuning.ei_variance_scale)
    return Term.single(context.fantasize(ensemble), utility)


def ei_plan(context: Context, ensemble: AnyEnsemble) -> SearchPlan | None:
    """EI over the incumbent. None if nothing is feasible."""
    ensemble = context.with_running(context.key, ensemble)
    if (incumbent := single_incumbent(context, ensemble)) is None:
        return None
    (starts, best_f), n = incumbent, len(ensemble.experts)
    plan = SearchPlan([ei_term(context, ensemble, best_f)], starts)
    if n <= N_CHEAP_EXPERTS or not context.tuning.lazy_refit:
        return plan
    few = context.rng.choice(n, N_CHEAP_EXPERTS, replace=False, p=ensemble.weights).tolist()
    return replace(plan, cheap_terms=[ei_term(context, ensemble.among(few), best_f[few])])


class MixtureEI:
    """It also takes the share of any specialist but the `served`, which have their own strategy."""

    name = "mixture_ei"

    def __init__(self, served: Collection[str]) -> None:
        self._served = served

    def share(self, context: Context) -> float:
        shares = {k: x for k, x in family_shares(context).items() if k not in self._served}
        for specialist in filter(None, shares):
            context.models.notices.warn(
                f"No strategy serves the specialist {specialist!r}, so the kernels take its trials."
            )
        return sum(shares.values())

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        return ei_plan(context, context.kernels(context.key))
