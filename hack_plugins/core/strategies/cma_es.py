"""CMA-ES with restarts, whose offspring a screening model ranks (as in Bajer et al., 2019).

A trial is the most promising offspring, and only informs that model. A generation ends once the
model can rank all of it. So results may come late, fail, or be rounded to a grid, and the update
still sees an unbiased sample. Choices stay as they are in the incumbent.
"""

from dataclasses import replace

import numpy as np

from hack_plugins.core.evolution import (
    START_PARAMS,
    Gaussian,
    Generation,
    Offspring,
    Outcomes,
    bounded,
    first_gaussian,
    has_ended,
    restarted,
    towards,
    usual_population,
)
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.basin import drawn_basin
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.progress import EVOLUTION, cheap_share
from hack_plugins.core.strategies.screened import screened_plan
from hack_plugins.core.support import Array, DamagedStateError

# A restart follows a rugged objective, where the model is easily too sure. So this share of the
# offspring that it has added must be tried.
TRIED_SHARE = 0.25
# A local restart's sd, as a share of the basin's radius.
LOCAL_SD = 0.3


class EvolutionStrategy:
    name = EVOLUTION

    def share(self, context: Context) -> float:
        return cheap_share(context, self.name)

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        outcomes, history, k = context.outcomes, context.history, len(context.space.numeric)
        assert outcomes is not None
        # Unlike the allowed region, it does not hold what is fixed for this trial alone.
        whole = replace(
            history.domain.region, linear=context.allowed.linear, levels=context.allowed.levels
        )
        n_results = int(np.sum((history.strategies == EVOLUTION) & ~history.pending))
        generation = stored = _stored(context, n_results)
        if start := _start(context, outcomes, stored, rng):
            counts = start[1], context.seed, len(history.trials), n_results, start[2]
            gaussian, params = bounded(start[0], whole), np.array(START_PARAMS)
            generation = Generation(context.space.digest, gaussian, *counts, params)
        assert generation is not None
        parent = outcomes.points[outcomes.best[0]]
        offspring = Offspring(generation, outcomes, context.allowed, parent, rng)
        n_tried, population = n_results - generation.n_results, generation.population
        is_ranked = offspring.ranking.reliability >= context.tuning.min_reliability
        needed = max(TRIED_SHARE * (population - usual_population(k)), 1)
        if n_tried >= (needed if is_ranked else population):
            gaussian, params = bounded(offspring.selected(), whole), offspring.screen.params
            generation = replace(generation, gaussian=gaussian, n_results=n_results, params=params)
        gaussian, draws = generation.gaussian, generation.draws()

        def candidates(attempt: int) -> Array:
            z = 2 ** (attempt - 1) * rng.standard_normal((4 * population, k)) if attempt else draws
            return offspring.best_first(gaussian.points(z))

        state = None if generation is stored else generation.to_json()
        return screened_plan(candidates, parent, state)


def _stored(context: Context, n_results: int) -> Generation | None:
    if (stored := context.request.states.get(EVOLUTION)) is None:
        return None
    try:
        generation = Generation.from_json(stored, context.space)
    except DamagedStateError:
        context.models.notices.warn("The stored state of CMA-ES is damaged, so it starts afresh.")
        return None
    return generation if generation and generation.n_results <= n_results else None


def _start(
    context: Context, outcomes: Outcomes, stored: Generation | None, rng: np.random.Generator
) -> tuple[Gaussian, int, int] | None:
    """The distribution, population and number of restarts of a new run, if one is due.

    One is due at first, where another strategy has just found a distant incumbent, and after a run.
    """
    space, best, numeric = context.space, outcomes.points[outcomes.best], context.space.numeric
    usual, unit = usual_population(len(numeric)), space.to_unit(best)[:, numeric]
    if stored is None:
        slopes = np.zeros((0, len(numeric)))
        if context.is_modelled:
            gradient = context.kernels(context.key).leader.moments(space.features(best))[2]
            slopes = gradient(np.ones(len(best)), np.zeros(len(best)))[:, : len(numeric)]
        unit = np.nan_to_num(unit, nan=0.5)
        return first_gaussian(unit, slopes), usual, 0
    own = outcomes.strategies == EVOLUTION
    is_news = (
        outcomes.rows[outcomes.best[0]] >= stored.first_row and not own[outcomes.best[0] :].any()
    )
    if is_news and (moved := towards(stored.gaussian, unit[0])):
        return moved, usual, stored.n_restarts
    merits = outcomes.merits[own & (outcomes.rows >= stored.first_row)]
    sds = stored.gaussian.sds[(context.allowed.free & ~context.allowed.discrete)[numeric]]
    if has_ended(stored, merits, outcomes.merits[outcomes.best[0]], sds):
        return _restart(context, stored.n_restarts + 1, rng)
    return None


def _restart(context: Context, n: int, rng: np.random.Generator) -> tuple[Gaussian, int, int]:
    """Local and global ones take turns. A global one would miss a narrow basin that was touched."""
    space, k = context.space, len(context.space.numeric)
    if n % 2 and context.is_modelled and (basin := drawn_basin(context, rng)):
        mean = np.nan_to_num(space.to_unit(basin[0])[space.numeric], nan=0.5)
        return (
            Gaussian.of(mean, (LOCAL_SD * basin[1].radius) ** 2 * np.eye(k)),
            usual_population(k),
            n,
        )
    return *restarted(k, n + n % 2, rng), n + n % 2
