"""Maximise an acquisition over a region or a pool, leaving out the points already tried.

A candidate holds a value for every parameter, so that one which changes branch has values there.
`Region.activate` blanks those that do not exist before a model sees it.
"""

import numpy as np

from hack_plugins.core.acquisition import Acquisition
from hack_plugins.core.search.ascent import ascend
from hack_plugins.core.space import FINE_GRID, Region, Tried
from hack_plugins.core.support import Array, Mask, chunks

# Few candidates are enough, because the best of them are then climbed.
N_RANDOM = 192
N_PERTURBED = 192
N_STARTS = 3  # From each of the two kinds of candidate.
# Perturbations have log-uniform sizes in this range of unit lengths.
SMALLEST_MOVE, LARGEST_MOVE = 1e-3, 0.3
# A scattered candidate moves about this many coordinates or more, where there are as many.
SCATTERED_COORDINATES = 8
# A grid this small is scored whole. The larger limit serves once it seems used up.
SMALL_GRID, LARGE_GRID = 512, 1 << 18
# A walk starts from a good candidate, and seldom needs more moves.
MAX_MOVES = 6
MAX_NEIGHBOURS = 128  # Per start and move.
# Random candidates are drawn again, up to so many times, until this many pass the region's test.
MAX_REDRAWS, ENOUGH_ADMITTED = 12, 8
# Rounds of moves that follow the edge of what the test admits.
EDGE_ROUNDS = 5


class Search:
    """`guide` is a cheaper stand-in for the acquisition. It finds finalists, and picks none."""

    def __init__(
        self,
        acquisition: Acquisition,
        region: Region,
        tried: Tried,
        rng: np.random.Generator,
        guide: Acquisition | None = None,
    ) -> None:
        self.acquisition, self.region, self.tried, self.rng = acquisition, region, tried, rng
        self.guide, self.space = guide or acquisition, region.space

    def score(self, candidates: Array, roughly: bool = False) -> Array:
        """The acquisition, which is finite for every open candidate and −∞ for the others."""
        acquisition = self.guide if roughly else self.acquisition
        scores = np.full(len(candidates), -np.inf)
        for part in chunks(len(candidates)):
            points = self.region.activate(candidates[part])
            is_open = self.region.allows(points) & ~self.tried.has(points)
            if is_open.any():
                # Under a rule most may be closed. Otherwise it is cheaper to score them all.
                rows = is_open | (self.region.admits is None)
                values = np.maximum(acquisition(self.space.features(points[rows])), -1e300)
                scores[part][is_open] = values[is_open[rows]]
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

    def maximise(self, anchors: Array, scatter: tuple[float, float] | None = None) -> Array | None:
        """The best open candidate that can be found. `anchors` are points to look around.

        With `scatter`, candidates lie that far from them, and are not climbed.
        """
        candidates = self.region.grid(SMALL_GRID)
        if candidates is None:
            candidates = (
                self._finalists(anchors) if scatter is None else self._scattered(anchors, *scatter)
            )
            if (best := self.best_of(candidates)) is not None:
                return candidates[best]
            if (candidates := self.region.grid(LARGE_GRID)) is None:
                ruled = self.region.admits is not None
                candidates = self._random(8 * N_RANDOM) if ruled else self._spread(64 * N_RANDOM)
        best = self.best_of(candidates)
        return None if best is None else candidates[best]

    def _spread(self, n: int) -> Array:
        return self.region.spread(self.rng.random((n, len(self.space))))

    def _random(self, n: int) -> Array:
        """Where a test admits few of them, more are drawn, to take the places of the first."""
        region, points = self.region, self._spread(n)
        if region.admits is None:
            return points
        found = points[region.allows(region.activate(points))]
        for _ in range(MAX_REDRAWS * n // N_RANDOM):
            if len(found) >= ENOUGH_ADMITTED:
                break
            more = self._spread(4 * N_RANDOM)
            found = np.vstack([found, more[region.allows(region.activate(more))]])
        return np.vstack([found, points])[:n]

    def _scattered(self, anchors: Array, smallest: float, largest: float) -> Array:
        if not len(anchors):
            return self._random(3 * N_RANDOM)
        nearby = [
            self._perturbed(anchors, smallest, largest, SCATTERED_COORDINATES) for _ in range(2)
        ]
        return np.vstack([self._random(N_RANDOM), *nearby])

    def _perturbed(
        self,
        anchors: Array,
        smallest: float = SMALLEST_MOVE,
        largest: float = LARGEST_MOVE,
        fewest: int = 1,
    ) -> Array:
        """Anchors, the earlier ones more often, with a random share of their coordinates moved."""
        rng, space, shape = self.rng, self.space, (N_PERTURBED, len(self.space))
        unit = space.to_unit(anchors)[(len(anchors) * rng.random(N_PERTURBED) ** 2).astype(int)]
        size = np.exp(rng.uniform(np.log(smallest), np.log(largest), (N_PERTURBED, 1)))
        # On a coarse grid, a small move would be rounded away.
        size = np.maximum(size, 0.7 * self.region.discrete / self.region.n_levels)
        share = np.exp(rng.uniform(-np.log(max(len(space) / fewest, 1)), 0.0, (N_PERTURBED, 1)))
        moved = rng.random(shape) < share
        redrawn = np.isnan(unit) | (moved & space.categorical & (rng.random(shape) < 0.5))
        unit += (moved & ~space.categorical) * size * rng.standard_normal(shape)
        if redrawn.any():
            unit[redrawn] = space.to_unit(self._spread(N_PERTURBED))[redrawn]
        return self.region.from_unit(unit)

    def _finalists(self, anchors: Array) -> Array:
        nearby = self._perturbed(anchors) if len(anchors) else self._random(N_PERTURBED)
        candidates = np.vstack([self._random(N_RANDOM), nearby])
        scores = self.score(candidates, roughly=True)
        best = np.concatenate(
            [
                np.argsort(-scores[:N_RANDOM])[:N_STARTS],
                np.argsort(-scores[N_RANDOM:])[:N_STARTS] + N_RANDOM,
            ]
        )
        stages = [candidates[best]]
        stages.append(self._climbed(stages[-1], anchors))
        if self.region.discrete.any():
            stages.append(self._walked(stages[-1]))
            if not np.array_equal(*stages[-2:]):
                stages.append(self._climbed(stages[-1], anchors, continuous_only=True))
        finalists = np.vstack(stages)
        return finalists if self.region.admits is None else self._along_the_edge(finalists)

    def _along_the_edge(self, finalists: Array) -> Array:
        """A climb knows nothing of a test, and may end where it fails. Random moves then go on."""
        refused = finalists[~self.region.allows(self.region.activate(finalists))]
        if not len(refused):
            return finalists
        scores, around = self.score(finalists, roughly=True), refused[::-1]
        for _ in range(EDGE_ROUNDS):
            moved = self._perturbed(around)
            finalists = np.vstack([finalists, moved])
            scores = np.append(scores, self.score(moved, roughly=True))
            best = np.argsort(-scores, kind="stable")[: 2 * N_STARTS]
            finalists, scores = finalists[best], scores[best]
            around = finalists[np.isfinite(scores)] if np.isfinite(scores[0]) else around
        return finalists

    def _climbed(self, starts: Array, anchors: Array, continuous_only: bool = False) -> Array:
        region, space = self.region, self.space
        smooth = ~space.categorical & (region.n_levels > FINE_GRID)
        smooth &= ~(region.discrete & continuous_only)
        absent = np.isnan(region.activate(starts))
        movable = smooth & ~absent
        if not movable.any():
            return starts
        unit = space.to_unit(starts)

        def objective(x: Array) -> tuple[Array, Array]:
            if region.conditions:
                x = np.where(np.resize(absent, x.shape), np.nan, x)
            rows = space.unit_features(x)
            by_feature, gradient = np.zeros_like(rows), np.zeros_like(x)
            values = self.guide(rows, by_feature)
            gradient[:, space.numeric] = by_feature[:, : len(space.numeric)]
            gradient[~np.isfinite(gradient)] = 0.0
            return values, gradient

        gaps = np.nan_to_num(unit[:, None] - space.to_unit(anchors)) * smooth
        nearest = np.linalg.norm(gaps, axis=2).min(axis=1, initial=1.0)
        ends = ascend(objective, region, unit, movable, np.clip(0.3 * nearest, 1e-4, 0.1))
        return np.where(movable, region.from_unit(ends), starts)

    def _walked(self, starts: Array) -> Array:
        """Move each start to its best neighbour, one discrete parameter at a time."""
        points, scores = starts.copy(), self.score(starts)
        walking = np.arange(len(points))
        for _ in range(MAX_MOVES):
            near = self._neighbours(points[walking])
            found = self.score(near.reshape(-1, near.shape[2])).reshape(near.shape[:2])
            better = found.max(axis=1) > scores[walking] + 1e-3
            walking, best = walking[better], found.argmax(axis=1)[better]
            if not len(walking):
                break
            points[walking], scores[walking] = near[better, best], found[better, best]
        return points

    def _neighbours(self, points: Array) -> Array:
        """(S, k, d): every other choice, and steps of 1, 2, 4 and 8 on a grid of any width."""
        region = self.region
        moves = [
            (j, jump)
            for j in np.flatnonzero(region.discrete)
            for jump in (
                range(1, int(region.n_levels[j]))
                if self.space.categorical[j] or region.n_levels[j] <= 8
                else (-8, -4, -2, -1, 1, 2, 4, 8)
            )
        ]
        column, jump = self.rng.permutation(np.array(moves))[:MAX_NEIGHBOURS].T
        low, step = region.low[column], region.step[column]
        level = (np.round((points[:, column] - low) / step) + jump) % region.n_levels[column]
        near = np.repeat(points[:, None], len(column), axis=1)
        near[:, np.arange(len(column)), column] = np.minimum(
            low + level * step, region.high[column]
        )
        return near
