"""Change a few choices of one of the best trials, as a feature selection needs."""

import numpy as np

from hack_plugins.core.long_study.progress import LOCAL_SEARCH
from hack_plugins.core.long_study.screened import (
    CheapStrategy,
    screened_plan,
    state_if_changed,
    stored_params,
)
from hack_plugins.core.long_study.screening import ScreeningGP
from hack_plugins.core.search import Context, SearchPlan
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array

# The mean number of parameters that a move changes.
MEAN_MOVED = 2.0
# The number of moves, and of the best trials that they start from, the better ones more often.
N_MOVES = 128
N_PARENTS = 5


class LocalSearch(CheapStrategy):
    """Its state is the screening model's hyperparameters."""

    name = LOCAL_SEARCH

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        outcomes = self.outcomes
        region = context.allowed
        space = context.space
        parents = outcomes.points[outcomes.best[:N_PARENTS]]
        origin = space.features(parents[:1])

        def inputs(points: Array) -> Array:
            """Two random settings are about as far apart as two whitened offspring."""
            return np.asarray(
                2 * np.sqrt(origin.size / len(space)) * (space.features(points) - origin)
            )

        params = stored_params(context, self.name)
        screen = ScreeningGP.fit(inputs(outcomes.points), outcomes, params, rng)

        def candidates(attempt: int) -> Array:
            starts = parents[(len(parents) * rng.random(N_MOVES) ** 3).astype(int)]
            points = with_other_choices(starts, region, MEAN_MOVED * 2**attempt, rng)
            return points[screen.rank(inputs(region.activate(points))).most_promising()]

        return screened_plan(candidates, parents[0], state_if_changed(params, screen))


def with_other_choices(
    points: Array, region: Region, mean_moved: float, rng: np.random.Generator
) -> Array:
    """Each with other values for a few coarse parameters, and random ones for those it lacks."""
    movable = region.coarse & ~np.isnan(points)
    places = np.where(movable, rng.random(points.shape), np.inf).argsort(axis=1).argsort(axis=1)
    moved = movable & (places < rng.geometric(1 / mean_moved, (len(points), 1)))
    n_levels = np.where(region.coarse, region.n_levels, 2).astype(int)
    step = region.step
    levels = np.round((points - region.low) / step) + rng.integers(1, n_levels, points.shape)
    points = np.where(moved, region.low + levels % n_levels * step, points)
    points = np.where(np.isnan(points), region.spread(rng.random(points.shape)), points)
    return region.snap(points)
