"""A generation's offspring as points of a region, ranked by the screening model.

Shapes: k numeric parameters, d parameters, q candidates.
"""

from dataclasses import replace

import numpy as np

from hack_plugins.core.long_study.cma import Gaussian
from hack_plugins.core.long_study.generation import Generation
from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.long_study.restarts import MIN_SD, usual_population
from hack_plugins.core.long_study.screening import ScreeningGP
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, special

# In unit lengths. With more, most offspring would lie outside the ranges.
MAX_SD = 0.3
# The penalty for an offspring one sd outside the region, in sds of the offspring's values.
OUTSIDE_PENALTY = 0.5
# About this share of the offspring differ from the mean in some integer, or more.
MARGIN = 0.5
# The screening model's distance between two choices, in standard deviations of every parameter.
CHOICE_DISTANCE = 2.0
# The number of the study's first trials that the screening model keeps after a restart. The later
# ones cluster in a basin that is done with, and would crowd out the new run's.
KEPT_TRIALS = 20


def bounded(gaussian: Gaussian, region: Region) -> Gaussian:
    """Inside the region, and with a margin for the integers (after Hamano et al., 2022)."""
    space = region.space
    numeric = region.space.numeric
    unit = np.zeros(len(region.space))
    unit[numeric] = gaussian.mean
    unit = region.project(unit, *region.bounds)
    cells = np.where(region.discrete, space.to_unit(space.from_unit(unit) + region.step) - unit, 0)
    chance = MARGIN / (region.discrete[numeric].sum() + 1)
    least = np.fmax(cells[numeric] / (2 * special.ndtri(1 - chance / 2)), MIN_SD)
    return replace(
        gaussian, mean=unit[numeric], sds=np.maximum(np.minimum(gaussian.sds, MAX_SD), least)
    )


class Offspring:
    """A generation's candidates, with the choices of the `parent` (d,).

    Building it fits the screening model.
    """

    def __init__(
        self,
        generation: Generation,
        outcomes: Outcomes,
        region: Region,
        parent: Array,
        rng: np.random.Generator,
    ) -> None:
        self._generation = generation
        self._region = region
        self._numeric = region.space.numeric
        self._parent = region.space.to_unit(np.where(np.isnan(parent), region.low, parent))
        if generation.population > usual_population(len(self._numeric)):
            in_run = outcomes.rows >= generation.first_row
            outcomes = outcomes.take(in_run | (np.cumsum(~outcomes.failed) <= KEPT_TRIALS))
        inputs = self._inputs(region.space.to_unit(outcomes.points))
        n_newest = int(np.sum(outcomes.rows >= generation.first_row))
        self.screen = ScreeningGP.fit(inputs, outcomes, generation.params, rng, n_newest)
        self._draws = generation.draws()
        self._wanted = generation.gaussian.points(self._draws)
        self._points, self._unit = self._placed(self._wanted)
        self.ranking = self.screen.rank(self._inputs(self._unit))

    def _inputs(self, unit: Array) -> Array:
        choices = self._region.space.categorical
        whitened = self._generation.gaussian.whitened(unit[:, self._numeric])
        differs = np.abs(unit[:, choices] - self._parent[choices]) > 0
        return np.hstack([whitened, CHOICE_DISTANCE * np.sqrt(len(self._numeric)) * differs])

    def _placed(self, coordinates: Array) -> tuple[Array, Array]:
        """The nearest legal points (q, d), and their unit coordinates with NaN for the absent."""
        unit = np.tile(self._parent, (len(coordinates), 1))
        unit[:, self._numeric] = coordinates
        points = self._region.from_unit(unit)
        return points, self._region.space.to_unit(self._region.activate(points))

    def best_first(self, coordinates: Array) -> Array:
        """The legal points (q, d) for any coordinates (q, k)."""
        points, unit = self._placed(coordinates)
        return points[self.screen.rank(self._inputs(unit)).most_promising()]

    def selected(self) -> Gaussian:
        """The distribution after this generation. What is not allowed ranks last."""
        region = self._region
        gaussian = self._generation.gaussian
        moves = np.nan_to_num(self._wanted - self._unit[:, self._numeric]) / gaussian.sds
        outside = np.square(moves[:, (region.free & ~region.discrete)[self._numeric]]).sum(axis=1)
        scores = self.ranking.scores(0.0) + OUTSIDE_PENALTY * self.ranking.means.std() * outside
        order = np.lexsort([scores, ~region.allows(region.activate(self._points))])
        return gaussian.updated(self._draws[order])
