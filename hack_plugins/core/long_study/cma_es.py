"""CMA-ES with restarts, whose offspring a screening model ranks (as in Bajer et al., 2019).

A trial is the most promising offspring, and only informs that model. A generation ends once the
model can rank all of it. So results may come late, fail, or be rounded to a grid, and the update
still sees an unbiased sample. Choices stay as they are in the incumbent.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.long_study.basin import SEPARATION, next_basin
from hack_plugins.core.long_study.cma import Gaussian
from hack_plugins.core.long_study.generation import Generation
from hack_plugins.core.long_study.offspring import Offspring, bounded
from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.long_study.progress import EVOLUTION
from hack_plugins.core.long_study.restarts import (
    first_gaussian,
    has_ended,
    restarted,
    towards,
    usual_population,
)
from hack_plugins.core.long_study.screened import CheapStrategy, screened_plan
from hack_plugins.core.long_study.screening import START_PARAMS
from hack_plugins.core.search import Context, SearchPlan
from hack_plugins.core.support import Array, DamagedStateError

# A generation ends once the screening model's ranking should correlate so with the truth.
MIN_RANK_CORRELATION = 0.7
# A restart follows a rugged objective, where the model is easily too sure. So this share of the
# offspring that it has added must be tried.
TRIED_SHARE = 0.25
# A local restart's sd, as a share of the basin's radius.
LOCAL_SD = 0.3


@dataclass(frozen=True)
class _Start:
    """How a new run begins."""

    gaussian: Gaussian
    population: int
    n_restarts: int


class EvolutionStrategy(CheapStrategy):
    name = EVOLUTION

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        outcomes = self.outcomes
        history = context.history
        k = len(context.space.numeric)
        # Unlike the allowed region, it does not hold what is fixed for this trial alone.
        whole = replace(
            history.domain.region, linear=context.allowed.linear, levels=context.allowed.levels
        )
        n_results = int(np.sum((history.strategies == EVOLUTION) & ~history.pending))
        generation = stored = _stored(context, n_results)
        if start := _start(context, outcomes, stored, rng):
            generation = Generation(
                space=context.space.digest,
                gaussian=bounded(start.gaussian, whole),
                population=start.population,
                seed=context.method.seed,
                first_row=len(history.trials),
                n_results=n_results,
                n_restarts=start.n_restarts,
                params=np.array(START_PARAMS),
            )
        assert generation is not None
        parent = outcomes.points[outcomes.best[0]]
        offspring = Offspring(generation, outcomes, context.allowed, parent, rng)
        n_tried = n_results - generation.n_results
        population = generation.population
        is_ranked = offspring.ranking.reliability >= MIN_RANK_CORRELATION
        needed = max(TRIED_SHARE * (population - usual_population(k)), 1)
        if n_tried >= (needed if is_ranked else population):
            gaussian = bounded(_updated(context, offspring, generation.gaussian), whole)
            params = offspring.screen.params
            generation = replace(generation, gaussian=gaussian, n_results=n_results, params=params)
        gaussian = generation.gaussian
        draws = generation.draws()

        def candidates(attempt: int) -> Array:
            z = 2 ** (attempt - 1) * rng.standard_normal((4 * population, k)) if attempt else draws
            return offspring.best_first(gaussian.points(z))

        state = None if generation is stored else generation.to_json()
        return screened_plan(candidates, parent, state)


def _updated(context: Context, offspring: Offspring, gaussian: Gaussian) -> Gaussian:
    """An update that fails would fail again at every trial, so the correlations are given up."""
    try:
        return offspring.selected()
    except LinAlgError:
        context.models.notices.warn("An update of CMA-ES failed, so its covariance was reset.")
        return replace(gaussian, shape=np.eye(len(gaussian.mean)), age=gaussian.age + 1)


def _stored(context: Context, n_results: int) -> Generation | None:
    """The stored generation, if it is whole and began after the study's last edit."""
    if (stored := context.states.get(EVOLUTION)) is None:
        return None
    try:
        generation = Generation.from_json(stored, context.space)
    except DamagedStateError:
        context.models.notices.warn("The stored state of CMA-ES is damaged, so it starts afresh.")
        return None
    if generation is None or generation.n_results > n_results:
        return None
    return generation if generation.first_row >= context.models.last_edit else None


def _start(
    context: Context, outcomes: Outcomes, stored: Generation | None, rng: np.random.Generator
) -> _Start | None:
    """A new run, if one is due.

    One is due at first, where another strategy has just found a distant incumbent, and after a run.
    """
    space = context.space
    numeric = context.space.numeric
    incumbent = outcomes.best[0]
    usual = usual_population(len(numeric))
    if stored is None:
        return _Start(_first_distribution(context, outcomes), usual, 0)
    own = outcomes.strategies == EVOLUTION
    is_news = outcomes.rows[incumbent] >= stored.first_row and not own[incumbent:].any()
    unit = space.to_unit(outcomes.points[incumbent])[numeric]
    if is_news and (moved := towards(stored.gaussian, unit)):
        return _Start(moved, usual, stored.n_restarts)
    losses = outcomes.feasible_losses[own & (outcomes.rows >= stored.first_row), 0]
    sds = stored.gaussian.sds[(context.allowed.free & ~context.allowed.discrete)[numeric]]
    if has_ended(stored, losses, outcomes.feasible_losses[incumbent, 0], sds):
        return _restart(context, stored.n_restarts + 1, rng)
    return None


def _first_distribution(context: Context, outcomes: Outcomes) -> Gaussian:
    """The first run's distribution, around the incumbent.

    After an edit it is wide, since the best trials still cluster where they did.
    """
    space = context.space
    best = outcomes.points[outcomes.best]
    if context.models.last_edit or EVOLUTION in context.states:
        best = best[:1]
    return first_gaussian(np.nan_to_num(space.to_unit(best)[:, space.numeric], nan=0.5))


def _restart(context: Context, n: int, rng: np.random.Generator) -> _Start:
    """The n-th restart. Local ones, for a narrow basin that was touched, alternate with global."""
    space = context.space
    k = len(space.numeric)
    if n % 2 and (basin := next_basin(context.feasible, rng.uniform(*SEPARATION))):
        mean = np.nan_to_num(space.to_unit(basin.centre)[space.numeric], nan=0.5)
        gaussian = Gaussian.of(mean, (LOCAL_SD * basin.radius) ** 2 * np.eye(k))
        return _Start(gaussian, usual_population(k), n)
    n_global = n + n % 2
    return _Start(*restarted(k, n_global, rng), n_global)
