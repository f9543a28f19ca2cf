"""Fill and advance a long study's Pareto front, by offspring that a screening model ranks.

A parent comes from a sparse part of the front. Its offspring move along the front, by its
neighbours there, and off it, by mutation. A trial is the one that should lie furthest beyond the
front. Shapes: F points of the front, K objectives, d parameters.
"""

import numpy as np

from hack_plugins.core.history import leads
from hack_plugins.core.long_study.local_search import with_other_choices
from hack_plugins.core.long_study.progress import PARETO_EVOLUTION
from hack_plugins.core.long_study.scaled_front import ScaledFront
from hack_plugins.core.long_study.screened import (
    CheapStrategy,
    screened_plan,
    state_if_changed,
    stored_params,
)
from hack_plugins.core.long_study.screening import ScreeningGP
from hack_plugins.core.search import Context, SearchPlan
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices

# The number of front points whose least crowded is the parent, and of its neighbours and offspring.
N_CONTESTANTS = 4
N_NEIGHBOURS = 8
N_OFFSPRING = 128
# The shortest and longest mutations, in unit lengths.
MIN_MUTATION = 1e-3
MAX_MUTATION = 0.3
# The screening model measures lengths by the distance from the parent to its so-manyth neighbour.
RADIUS_RANK = 30


class ParetoEvolution(CheapStrategy):
    """Its state is the screening model's hyperparameters."""

    name = PARETO_EVOLUTION

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        outcomes = self.outcomes
        region = context.allowed
        space = context.space
        front = outcomes.front
        relatives = outcomes.points[outcomes.best[_parent_and_neighbours(front, rng)]]
        origin = space.features(relatives[:1])
        offsets = space.features(outcomes.points) - origin
        distances = np.sort(np.linalg.norm(offsets, axis=1))
        radius = distances[distances > 0][:RADIUS_RANK].max(initial=1e-9)
        scale = np.sqrt(origin.size) / radius
        params = stored_params(context, self.name)
        screen = ScreeningGP.fit(scale * offsets, outcomes, params, rng)

        def candidates(attempt: int) -> Array:
            points = _offspring(relatives, region, 2.0**attempt, rng)
            inputs = scale * (space.features(region.activate(points)) - origin)
            losses, violations = screen.lower_bounds(inputs)
            return points[np.lexsort([-front.lead_of(losses), violations])]

        return screened_plan(candidates, relatives[0], state_if_changed(params, screen))


def _parent_and_neighbours(front: ScaledFront, rng: np.random.Generator) -> Indices:
    """Indices into the front: the parent, and then the points whose values are nearest."""
    useful = np.flatnonzero((front.gains > front.reference).all(axis=1))
    contestants = rng.choice(useful if len(useful) else len(front.gains), N_CONTESTANTS)
    ahead = leads(front.gains[contestants], front.gains)
    ahead[np.arange(N_CONTESTANTS), contestants] = np.inf
    parent = contestants[ahead.min(axis=1).argmax()]
    distances = np.linalg.norm(front.gains - front.gains[parent], axis=1)
    return np.argsort(distances, kind="stable")[: 1 + N_NEIGHBOURS]


def _offspring(relatives: Array, region: Region, reach: float, rng: np.random.Generator) -> Array:
    """parent + u · (neighbour − parent) + a mutation of some parameters, for u in (−0.5, 1).

    The share that the coarse parameters have of all gives the share that also changes choices.
    """
    space = region.space
    shape = (N_OFFSPRING, len(region.space))
    parent, *_ = unit = space.to_unit(relatives)
    towards = np.nan_to_num(unit[rng.integers(len(unit), size=N_OFFSPRING)] - parent)
    steps = rng.uniform(-0.5, 1.0, (N_OFFSPRING, 1)) * towards
    sizes = np.exp(rng.uniform(np.log(MIN_MUTATION), np.log(MAX_MUTATION), (N_OFFSPRING, 1)))
    sizes = np.maximum(reach * sizes, 0.5 * region.discrete / region.n_levels)
    is_mutated = rng.random(shape) < len(space) ** -rng.random((N_OFFSPRING, 1))
    steps += is_mutated * sizes * rng.standard_normal(shape)
    moved = parent + steps * ~space.categorical
    drawn = space.to_unit(region.spread(rng.random(shape)))
    points = region.from_unit(np.where(np.isnan(moved), drawn, moved))
    changes = rng.random(N_OFFSPRING) < region.coarse.mean()
    points[changes] = with_other_choices(points[changes], region, reach, rng)
    return points
