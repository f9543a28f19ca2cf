"""Optimisers that take the best of some candidates as it is, without gradients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition.optimize.gradient import gradient_ascent
from hack_plugins.core.acquisition.optimize.search import N_RANDOM, Search
from hack_plugins.core.support import Array, importing, qmc

# The least number of coordinates that a perturbed candidate moves on average, if it has as many.
MOVED_COORDINATES = 8


@dataclass(frozen=True)
class RandomSearch:
    """Uniform candidates, and others between two unit lengths from the starts.

    It suits a coarse model, whose exact maximum is an artefact of its own.
    """

    smallest: float = 0.05
    largest: float = 0.3

    def __call__(self, search: Search, starts: Array) -> Array | None:
        def candidates() -> Array:
            if not len(starts):
                return search.random(3 * N_RANDOM)
            moves = self.smallest, self.largest, MOVED_COORDINATES
            nearby = [search.perturbed(starts, *moves) for _ in range(2)]
            return np.vstack([search.random(N_RANDOM), *nearby])

        return search.maximize(candidates)


@dataclass(frozen=True)
class BestOfDesign:
    """Takes the best of the points (n, d) of the unit cube that `design` gives.

    If none is open, the search goes wider.
    """

    design: Callable[[], Array]

    def __call__(self, search: Search, starts: Array) -> Array | None:
        points = search.region.spread(self.design())
        if (best := search.best_of(points)) is not None:
            return points[best]
        return (gradient_ascent if search.region.admits is None else RandomSearch())(search, starts)


def best_of_starts(search: Search, starts: Array) -> Array | None:
    """The best start as it is, moved into the region. If none is open, the search goes wider."""
    points = search.region.snap(np.where(np.isnan(starts), search.random(len(starts)), starts))
    best = search.best_of(points)
    return gradient_ascent(search, starts) if best is None else points[best]


def sobol_points(d: int, n: int, rng: np.random.Generator, skipped: int = 0) -> Array:
    """The next n points of a scrambled Sobol sequence, after those `skipped`."""
    with importing():  # The first one reads its direction numbers from an archive.
        sobol = qmc.Sobol(d, seed=rng)
    if skipped:
        sobol.fast_forward(skipped)
    # SciPy warns of a first call whose size is no power of two.
    return np.vstack([sobol.random(1), sobol.random(n - 1)])
