"""Before this study has a model, its sources choose the first trials."""

import numpy as np

from hack_plugins.core.acquisition import (
    BoundaryPenalty,
    LogTerm,
    PortfolioGain,
    Separation,
    best_of_starts,
)
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.spending import cost_terms
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.transfer import RELATED, SourceWeights, pooled

# The trials that the sources choose. The space-filling one between shows if they were right.
PORTFOLIO_TRIALS = (0, 1, 2, 4)
# They keep this share of the diagonal of the box apart, or one source would repeat its best.
PORTFOLIO_SEPARATION = 0.15


def _weighted_sources(context: Context) -> list[SourceWeights]:
    found = map(context.models.sources.weights, context.history.goal.objectives)
    return [sources for sources in found if sources.weights.any()]


def _is_a_studys_turn(context: Context) -> bool:
    """Whether there are more earlier studies than trials, so that each may have one of its own."""
    labels = context.models.sources.weights(context.key).labels
    return len(context.taken) < sum(label.startswith(RELATED) for label in labels)


class WarmStart(Strategy):
    """Chooses the first trials by the sources, unless they are more likely to mislead."""

    name = "warm_start"

    def share(self, context: Context) -> float:
        is_trusted = any(one.weights.sum() > 0.5 for one in _weighted_sources(context))
        is_scheduled = len(context.taken) in PORTFOLIO_TRIALS
        return float(is_trusted and (is_scheduled or _is_a_studys_turn(context)))

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        leading = [sources.leading(updated=True) for sources in _weighted_sources(context)]
        sources = pooled(leading, np.full(len(leading), 1 / len(leading)))
        taken = context.space.features(context.taken)
        terms: list[LogTerm] = [PortfolioGain.of(sources, taken), *cost_terms(context)]
        if len(taken):
            distance = PORTFOLIO_SEPARATION * np.sqrt(len(context.space))
            terms.append(Separation(taken, distance))
        if _is_a_studys_turn(context):
            # Its best trial holds detail that its model has smoothed away.
            return SearchPlan(terms, sources.best_points, best_of_starts)
        penalty = BoundaryPenalty.uniform(context.space, sources.boundary_penalty)
        return SearchPlan([*terms, penalty], sources.best_points)
