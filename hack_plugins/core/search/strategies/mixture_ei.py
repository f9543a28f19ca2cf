"""The paper's strategy: the expected improvement (EI) under the mixture of the kernels."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.acquisition import (
    LogTerm,
    Term,
    log_expected_improvement,
    with_scaled_variance,
)
from hack_plugins.core.experts import AnyEnsemble, Mixture, is_early
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import single_incumbent
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.support import Array

# The factor on each variance in the EI of the early trials.
EI_VARIANCE_SCALE = 2.0
# The number of kernels, drawn by weight, that find a search's finalists. The mixture picks one.
FINALIST_KERNELS = 2


def ei_term(context: Context, ensemble: AnyEnsemble, best_f: Array) -> LogTerm:
    """Log EI over each expert's `best_f` (M, 1)."""
    utility = log_expected_improvement(best_f)
    if is_early(ensemble.observations) and not context.method.is_paper:
        utility = with_scaled_variance(utility, EI_VARIANCE_SCALE)
    return Term.single(context.fantasize(ensemble), utility)


def ei_plan(context: Context, ensemble: AnyEnsemble) -> SearchPlan | None:
    """EI over the incumbent. None if nothing is feasible."""
    ensemble = context.with_running(context.key, ensemble)
    if (incumbent := single_incumbent(context, ensemble)) is None:
        return None
    (starts, best_f) = incumbent
    n = len(ensemble.experts)
    plan = SearchPlan([ei_term(context, ensemble, best_f)], starts)
    if n <= FINALIST_KERNELS or context.method.is_paper:
        return plan
    few = context.rng.choice(n, FINALIST_KERNELS, replace=False, p=ensemble.weights).tolist()
    return replace(plan, cheap_terms=[ei_term(context, ensemble.among(few), best_f[few])])


def transfer_by_weight(context: Context, key: str, kernels: Mixture) -> AnyEnsemble:
    """The model that builds on the sources, as often as their weight says, or else the kernels."""
    sources = context.models.sources.weights(key)
    if len(sources.weights) and context.rng.random() < sources.weights.sum():
        return kernels.built_on(sources.leading())
    return kernels


def local_ei_term(context: Context, point: Array) -> LogTerm:
    """Log EI over the prediction at one point (d,), which need not be the incumbent."""
    kernels = context.kernels(context.key)
    model = transfer_by_weight(context, context.key, kernels)
    model = context.with_running(context.key, model)
    return ei_term(context, model, model.target_means(point[None]))


class MixtureEI(Strategy):
    name = "mixture_ei"

    def share(self, context: Context) -> float:
        return context.models.group_weight(context.key, None)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        return ei_plan(context, context.kernels(context.key))


class SpecialistEI(Strategy):
    """Plain EI, for a specialist that has no strategy of its own."""

    def __init__(self, specialist: str) -> None:
        self.name = f"{specialist}_ei"
        self._specialist = specialist

    def share(self, context: Context) -> float:
        return context.models.group_weight(context.key, self._specialist)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        return ei_plan(context, context.models.specialist(context.key, self._specialist))
