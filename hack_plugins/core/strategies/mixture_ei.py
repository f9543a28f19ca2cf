"""The paper's strategy: the expected improvement (EI) under the mixture of the kernels."""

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
from hack_plugins.core.strategies.shares import group_share
from hack_plugins.core.support import Array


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
    (starts, best_f) = incumbent
    n = len(ensemble.experts)
    plan = SearchPlan([ei_term(context, ensemble, best_f)], starts)
    if n <= context.tuning.finalist_kernels or not context.tuning.lazy_refit:
        return plan
    few = context.rng.choice(
        n, context.tuning.finalist_kernels, replace=False, p=ensemble.weights
    ).tolist()
    return replace(plan, cheap_terms=[ei_term(context, ensemble.among(few), best_f[few])])


def local_ei_term(context: Context, point: Array) -> LogTerm:
    """Log EI over the prediction at one point (d,), which need not be the incumbent."""
    kernels = context.surrogates.kernels(context.key)
    model = context.surrogates.transfer_by_weight(context.key, kernels)
    model = context.with_running(context.key, model)
    return ei_term(context, model, model.target_means(point[None]))


class MixtureEI:
    name = "mixture_ei"

    def share(self, context: Context) -> float:
        return group_share(context, None)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        return ei_plan(context, context.surrogates.kernels(context.key))


class SpecialistEI:
    """Plain EI, for a specialist that has no strategy of its own."""

    def __init__(self, specialist: str) -> None:
        self.name = f"{specialist}_ei"
        self._specialist = specialist

    def share(self, context: Context) -> float:
        return group_share(context, self._specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        return ei_plan(context, context.surrogates.specialist(context.key, self._specialist))
