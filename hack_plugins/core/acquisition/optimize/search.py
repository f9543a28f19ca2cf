"""Draw and score candidates in a region, leaving out the points already tried.

A candidate holds a value for every parameter, so that one which changes branch has values there.
`Region.activate` blanks those that do not exist before a model sees it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hack_plugins.core.acquisition.optimize.repair import exchanged, moves
from hack_plugins.core.acquisition.terms import Acquisition
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Array, Mask, chunks

# Few candidates are enough, because the best of them are then optimised.
N_RANDOM = N_PERTURBED = 192
# A grid this small is scored whole. The larger limit serves once it seems used up.
SMALL_GRID = 512
LARGE_GRID = 1 << 18
# The number of random candidates that must pass the region's test before drawing ends.
ENOUGH_ADMITTED = 8
# The number of such draws, multiplied by the number of parameters, stays below this.
REDRAW_BUDGET = 36
# If too few have passed by then: the steps of a random walk, and the newest known points that it
# starts from.
WALK_STEPS = 6
MAX_KNOWN = 200


class Search:
    """Draws and scores the candidates for one maximisation.

    `cheap` stands in for the acquisition in finding the finalists, and picks none of them.

    The `known` points (·, d) may pass the region's test where random ones do not.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        region: Region,
        tried: Tried,
        rng: np.random.Generator,
        cheap: Acquisition | None = None,
        known: Array | None = None,
    ) -> None:
        self.acquisition = acquisition
        self.region = region
        self.tried = tried
        self.rng = rng
        self.cheap = cheap or acquisition
        self.space = region.space
        self._known = np.zeros((0, len(self.space))) if known is None else known[-MAX_KNOWN:]
        # The region's test may be the user's function, so it is asked once per random candidate.
        self._verdicts: dict[bytes, bool] = {}

    def _allows(self, points: Array) -> Mask:
        if not self._verdicts:
            return self.region.allows(points)
        known = np.array([self._verdicts.get(point.tobytes(), -1) for point in points], dtype=int)
        known[known < 0] = self.region.allows(points[known < 0])
        return known > 0

    def score(self, candidates: Array, cheaply: bool = False) -> Array:
        """The acquisition, which is finite for every open candidate and −∞ for the others."""
        acquisition = self.cheap if cheaply else self.acquisition
        scores = np.full(len(candidates), -np.inf)
        for part in chunks(len(candidates)):
            points = self.region.activate(candidates[part])
            is_open = self._allows(points) & ~self.tried.has(points)
            if is_open.any():
                # Under a test most may be closed. Otherwise it is cheaper to score them all.
                scored = is_open | (self.region.admits is None)
                values = np.maximum(acquisition(self.space.features(points[scored])), -1e300)
                scores[part][is_open] = values[is_open[scored]]
        return scores

    def best_of(self, candidates: Array, among: Mask | None = None) -> int | None:
        """The index of the best open candidate. Ties fall at random."""
        scores = np.full(len(candidates), -np.inf)
        rows = np.arange(len(candidates)) if among is None else np.flatnonzero(among)
        for part in chunks(len(rows)):
            scores[rows[part]] = self.score(candidates[rows[part]])
        if not np.isfinite(top := scores.max(initial=-np.inf)):
            return None
        return int(self.rng.choice(np.flatnonzero(scores == top)))

    def maximize(self, finalists: Callable[[], Array]) -> Array | None:
        """The best of a small grid or of the finalists. If none is open, it looks much wider."""
        if (candidates := self.region.grid(SMALL_GRID)) is None:
            if (best := self.best_of(candidates := finalists())) is not None:
                return candidates[best]
            if (candidates := self.region.grid(LARGE_GRID)) is None:
                candidates = self.random((64 if self.region.admits is None else 8) * N_RANDOM)
        best = self.best_of(candidates)
        return None if best is None else candidates[best]

    def _uniform(self, n: int) -> Array:
        return self.region.spread(self.rng.random((n, len(self.space))))

    def _admitted(self, candidates: Array) -> Array:
        allowed = self.region.allows(points := self.region.activate(candidates))
        self._verdicts.update(zip(map(np.ndarray.tobytes, points), allowed.tolist(), strict=True))
        return candidates[allowed]

    def random(self, n: int) -> Array:
        """Where a test admits few of them, more are drawn, to take the places of the first."""
        points = self._uniform(n)
        if self.region.admits is None:
            return points
        found = self._admitted(points)
        for _ in range(REDRAW_BUDGET * n // (N_RANDOM * max(len(self.space), 3))):
            if len(found) >= ENOUGH_ADMITTED:
                break
            found = np.vstack([found, self._admitted(self._uniform(4 * N_RANDOM))])
        if len(found) < ENOUGH_ADMITTED:
            found = np.vstack([found, self._walked(np.vstack([found, self._anchors()]), n)])
        return np.vstack([found, points])[:n]

    def passes(self, candidates: Array) -> Mask:
        """Whether they meet the region's constraints."""
        return self._allows(self.region.activate(candidates))

    def _anchors(self) -> Array:
        """The known points that pass, once they have been moved into the ranges."""
        known = np.where(np.isnan(self._known), self._uniform(len(self._known)), self._known)
        return self._admitted(self.region.snap(known))

    def _walked(self, anchors: Array, n: int) -> Array:
        """Walk at random to at most n points that pass.

        A point that passes takes only moves that pass too.
        """
        region = self.region
        space = self.space
        rng = self.rng
        passed = np.full(n, bool(len(anchors)))
        points = anchors[rng.integers(len(anchors), size=n)] if len(anchors) else self._uniform(n)
        for _ in range(WALK_STEPS):
            unit = space.to_unit(points)
            uniform = space.to_unit(self._uniform(n))
            moved = region.from_unit(moves(unit, uniform, region.bounds, space.categorical, rng))
            passes = self.passes(moved)
            points = np.where((passes | ~passed)[:, None], moved, points)
            passed |= passes
        return points[passed]

    def perturbed(self, starts: Array, smallest: float, largest: float, fewest: int = 1) -> Array:
        """Starts, the earlier ones more often, with about `fewest` or more coordinates moved.

        The moves have log-uniform sizes between these unit lengths.
        """
        rng = self.rng
        space = self.space
        shape = (N_PERTURBED, len(self.space))
        origins = space.to_unit(starts)[(len(starts) * rng.random(N_PERTURBED) ** 2).astype(int)]
        size = np.exp(rng.uniform(np.log(smallest), np.log(largest), (N_PERTURBED, 1)))
        # On a coarse grid, a small move would be rounded away.
        size = np.maximum(size, 0.7 * self.region.discrete / self.region.n_levels)
        share = np.exp(rng.uniform(-np.log(max(len(space) / fewest, 1)), 0.0, (N_PERTURBED, 1)))
        moved = rng.random(shape) < share
        redrawn = np.isnan(origins) | (moved & space.categorical & (rng.random(shape) < 0.5))
        unit = origins + (moved & ~space.categorical) * size * rng.standard_normal(shape)
        if self.region.admits is not None:
            # On the edge of a budget, a move passes only if one parameter makes up for another.
            kept = np.flatnonzero(rng.random(N_PERTURBED) < 1 / 3)
            unit[kept] = exchanged(origins[kept], space.categorical, rng)
            redrawn[kept] = np.isnan(unit[kept])
        if redrawn.any():
            unit[redrawn] = space.to_unit(self._uniform(N_PERTURBED))[redrawn]
        return self.region.from_unit(unit)


class Optimizer(Protocol):
    def __call__(self, search: Search, starts: Array) -> Array | None:
        """The best open candidate that it can find, looking around the `starts` (·, d) first."""
