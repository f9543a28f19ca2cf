"""Give a trial of a long study to a cheap strategy. This is where those attach."""

from hack_plugins.core.long_study.cma_es import EvolutionStrategy
from hack_plugins.core.long_study.local_search import LocalSearch
from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.long_study.pareto_evolution import ParetoEvolution
from hack_plugins.core.long_study.progress import cheap_shares
from hack_plugins.core.search import Context, Selection, drawn


def select_cheap_strategy(context: Context) -> Selection | None:
    """Draw a strategy by its recent progress. None leaves the trial to the experts."""
    models = context.models
    optimises_in_region = context.method.task is None and context.method.pool is None
    if not (optimises_in_region and models.started and context.history.varies):
        return None
    if (outcomes := Outcomes.of(context.history, models.eligibility, context.allowed)) is None:
        return None
    tier = [EvolutionStrategy(outcomes), LocalSearch(outcomes), ParetoEvolution(outcomes)]
    shares = cheap_shares(context, outcomes)
    return drawn(tier, [shares.get(strategy.name, 0.0) for strategy in tier], context)
