"""Before this study has a model, its sources choose the first trials."""

import numpy as np

from hack_plugins.core.acquisition import BoundaryPenalty, LogTerm, PortfolioGain, Separation
from hack_plugins.core.optimize import best_of_starts
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.spending import cost_terms
from hack_plugins.core.transfer import RELATED, SourceWeights, pooled


def _weighted_sources(context: Context) -> list[SourceWeights]:
    found = map(context.surrogates.sources, context.history.goal.objectives)
    return [sources for sources in found if sources.weights.any()]


def _is_a_studys_turn(context: Context) -> bool:
    """Whether there are more earlier studies than trials, so that each may have one of its own."""
    labels = context.surrogates.sources(context.key).labels
    return len(context.taken) < sum(label.startswith(RELATED) for label in labels)


class WarmStart:
    """It takes no trial while the sources are more likely to mislead than to help."""

    name = "warm_start"

    def share(self, context: Context) -> float:
        if context.is_modelled:
            return 0.0
        is_trusted = any(one.weights.sum() > 0.5 for one in _weighted_sources(context))
        is_scheduled = len(context.taken) in context.tuning.portfolio_trials
        return float(is_trusted and (is_scheduled or _is_a_studys_turn(context)))

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        leading = [sources.leading(updated=True) for sources in _weighted_sources(context)]
        sources = pooled(leading, np.full(len(leading), 1 / len(leading)))
        taken = context.space.features(context.taken)
        terms: list[LogTerm] = [PortfolioGain.of(sources, taken), *cost_terms(context)]
        if len(taken):
            distance = context.tuning.portfolio_separation * np.sqrt(len(context.space))
            terms.append(Separation(taken, distance))
        if _is_a_studys_turn(context):
            # Its best trial holds detail that its model has smoothed away.
            return SearchPlan(terms, sources.best_points, best_of_starts)
        penalty = BoundaryPenalty.uniform(context.space, sources.boundary_penalty)
        return SearchPlan([*terms, penalty], sources.best_points)
