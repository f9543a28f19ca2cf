"""Before this study has a model, its sources choose the first trials."""

import numpy as np

from hack_plugins.core.acquisition import LogTerm, PortfolioGain, Separation
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.spending import cost_terms
from hack_plugins.core.transfer import SourceWeights, pooled


def _weighted_sources(context: Context) -> list[SourceWeights]:
    found = map(context.surrogates.sources, context.history.goal.objectives)
    return [sources for sources in found if sources.weights.any()]


class WarmStart:
    name = "warm_start"

    def share(self, context: Context) -> float:
        if context.is_modelled or not _weighted_sources(context):
            return 0.0
        return float(len(context.taken) < context.tuning.portfolio_trials)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        leading = [sources.leading() for sources in _weighted_sources(context)]
        sources = pooled(leading, np.full(len(leading), 1 / len(leading)))
        taken = context.space.features(context.taken)
        terms: list[LogTerm] = [PortfolioGain.of(sources, taken), *cost_terms(context)]
        if len(taken):
            distance = context.tuning.portfolio_separation * np.sqrt(len(context.space))
            terms.append(Separation(taken, distance))
        return SearchPlan(terms, sources.best_points)
