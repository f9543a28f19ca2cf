"""The usual optimiser: gradient ascent from the best candidates, and moves on discrete grids."""

from functools import partial

import numpy as np

from hack_plugins.core.acquisition.optimize.ascent import ascend
from hack_plugins.core.acquisition.optimize.repair import bisected
from hack_plugins.core.acquisition.optimize.search import N_PERTURBED, N_RANDOM, Search
from hack_plugins.core.space import FINE_GRID, Region
from hack_plugins.core.support import Array, Mask

# The number of uniform candidates that are optimised, and likewise of perturbed ones.
N_OPTIMIZED = 3
# The shortest and longest perturbations, in unit lengths.
MOVES = 1e-3, 0.3
# The gain in log acquisition that is worth another step of the ascent, at two numbers of trials.
# A short study's acquisition is flat, and each of its trials counts. Later, 10% changes nothing.
TOLERANCE_TRIALS = 10, 50
TOLERANCES = 0.01, 0.1
# A discrete search starts from a good candidate, and seldom needs more moves.
MAX_MOVES = 6
MAX_NEIGHBOURS = 128  # Per start and move.
# Rounds of moves that follow the edge of what the region's test admits.
EDGE_ROUNDS = 5


def gradient_ascent(search: Search, starts: Array) -> Array | None:
    return search.maximize(partial(_finalists, search, starts))


def _finalists(search: Search, starts: Array) -> Array:
    """The best candidates, before and after each stage of their optimisation."""
    nearby = search.perturbed(starts, *MOVES) if len(starts) else search.random(N_PERTURBED)
    candidates = np.vstack([search.random(N_RANDOM), nearby])
    scores = search.score(candidates, cheaply=True)
    best_uniform = np.argsort(-scores[:N_RANDOM])[:N_OPTIMIZED]
    best_nearby = np.argsort(-scores[N_RANDOM:])[:N_OPTIMIZED] + N_RANDOM
    stages = [candidates[np.concatenate([best_uniform, best_nearby])]]
    # Coarse parameters move before the ascent, and fine grids are rounded after it. Without any
    # continuous parameter that often gives a tried point, so the discrete moves then come last.
    region = search.region
    is_continuous = (region.free & ~region.discrete).any()
    if is_continuous and region.coarse.any():
        stages.append(_discrete_search(search, stages[-1], region.coarse))
    stages.append(_optimized(search, stages[-1], starts))
    if not is_continuous and region.discrete.any():
        stages.append(_discrete_search(search, stages[-1], region.discrete))
    finalists = np.vstack(stages)
    return finalists if region.admits is None else _along_the_edge(search, finalists)


def _along_the_edge(search: Search, finalists: Array) -> Array:
    """An ascent knows nothing of a test, and may end where it fails.

    Such a point is pulled back towards the best one that passes, and random moves then go on.
    """
    region = search.region
    space = search.space
    if not len(refused := finalists[~search.passes(finalists)]):
        return finalists
    if np.isfinite((scores := search.score(finalists, cheaply=True)).max()):
        good = space.to_unit(finalists[[scores.argmax()]])
        bad = space.to_unit(refused)
        edge = bisected(good, bad, lambda unit: search.passes(region.from_unit(unit)))
        finalists = np.vstack([finalists, region.from_unit(edge)])
    scores = search.score(finalists, cheaply=True)
    around = refused[::-1]
    for _ in range(EDGE_ROUNDS):
        moved = search.perturbed(around, *MOVES)
        finalists = np.vstack([finalists, moved])
        scores = np.append(scores, search.score(moved, cheaply=True))
        best = np.argsort(-scores, kind="stable")[: 2 * N_OPTIMIZED]
        finalists = finalists[best]
        scores = scores[best]
        around = finalists[np.isfinite(scores)] if np.isfinite(scores[0]) else around
    return finalists


def _optimized(search: Search, points: Array, starts: Array) -> Array:
    """Ascend from each point. Its first step is the shorter the nearer it is to the `starts`."""
    region = search.region
    space = search.space
    smooth = ~space.categorical & (region.n_levels > FINE_GRID)
    absent = np.isnan(region.activate(points))
    movable = smooth & ~absent
    if not movable.any():
        return points
    unit = space.to_unit(points)

    def objective(x: Array) -> tuple[Array, Array]:
        if region.conditions:
            x = np.where(np.resize(absent, x.shape), np.nan, x)
        features = space.unit_features(x)
        by_feature = np.zeros_like(features)
        gradient = np.zeros_like(x)
        values = search.cheap(features, by_feature)
        gradient[:, space.numeric] = by_feature[:, : len(space.numeric)]
        gradient[~np.isfinite(gradient)] = 0.0
        return values, gradient

    gaps = np.nan_to_num(unit[:, None] - space.to_unit(starts)) * smooth
    nearest = np.linalg.norm(gaps, axis=2).min(axis=1, initial=1.0)
    reach = np.clip(0.3 * nearest, 1e-4, 0.1)
    tolerance = float(np.interp(len(search.tried), TOLERANCE_TRIALS, TOLERANCES))
    ends = ascend(objective, region, unit, movable, reach, tolerance)
    return np.where(movable, region.from_unit(ends), points)


def _discrete_search(search: Search, starts: Array, stepped: Mask) -> Array:
    """Move each start to its best neighbour, one of the `stepped` parameters at a time."""
    points = starts.copy()
    scores = search.score(starts, cheaply=True)
    moving = np.arange(len(points))
    for _ in range(MAX_MOVES):
        near = _neighbours(search.region, points[moving], stepped, search.rng)
        found = search.score(near.reshape(-1, near.shape[2]), cheaply=True).reshape(near.shape[:2])
        better = found.max(axis=1) > scores[moving] + 1e-3
        moving = moving[better]
        best = found.argmax(axis=1)[better]
        if not len(moving):
            break
        points[moving] = near[better, best]
        scores[moving] = found[better, best]
    return points


def _neighbours(region: Region, points: Array, stepped: Mask, rng: np.random.Generator) -> Array:
    """The neighbours (S, k, d): every other choice, and steps of 1, 2, 4 and 8 on a grid."""
    moves = [
        (j, jump)
        for j in np.flatnonzero(stepped)
        for jump in (
            range(1, int(region.n_levels[j]))
            if region.space.categorical[j] or region.n_levels[j] <= 8
            else (-8, -4, -2, -1, 1, 2, 4, 8)
        )
    ]
    column, jump = rng.permutation(np.array(moves))[:MAX_NEIGHBOURS].T
    low = region.low[column]
    step = region.step[column]
    level = (np.round((points[:, column] - low) / step) + jump) % region.n_levels[column]
    near = np.repeat(points[:, None], len(column), axis=1)
    near[:, np.arange(len(column)), column] = np.minimum(low + level * step, region.high[column])
    return near
