"""Reach points that pass a region's test, where hardly any random point does.

Such a test is mostly a budget: a sum or a count with a bound. The moves here either keep a sum, or
go towards the corner of the box where it is least or most. Points are in unit coordinates.
"""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.support import Array, Mask

# Halvings of the way between a point that passes and one that does not.
N_BISECTIONS = 10


def exchanged(unit: Array, discrete: Mask, rng: np.random.Generator) -> Array:
    """The points, each with two coordinates swapped, or with some of one given to the other."""
    rows = np.arange(len(unit))
    moved = unit.copy()
    i = rng.integers(unit.shape[1], size=len(unit))
    differs = (unit != unit[rows, i, None]) & (discrete == discrete[i, None])
    j = (rng.random(unit.shape) * differs).argmax(axis=1)
    j = np.where(differs.any(axis=1), j, i)
    part = unit[rows, i] * 10 ** rng.uniform(-2, 0, len(unit))
    swaps = discrete[i] | (rng.random(len(unit)) < 0.25)
    amount = np.where(swaps, unit[rows, i] - unit[rows, j], part)
    moved[rows, i] -= amount
    moved[rows, j] += amount
    return moved


def _towards(unit: Array, goals: Array, choices: Mask, rng: np.random.Generator) -> Array:
    """Any share of the way, also a tiny one or nearly all. A choice jumps with that chance."""
    share = 1 / (1 + np.exp(rng.uniform(-4, 4, (len(unit), 1))))
    jumps = choices | (rng.random((len(unit), 1)) < 0.5)
    return unit + np.where(jumps, rng.random(unit.shape) < share, share) * (goals - unit)


def moves(
    unit: Array, uniform: Array, bounds: Array, choices: Mask, rng: np.random.Generator
) -> Array:
    """One random move of each point. `uniform` holds as many points from anywhere in the box."""
    corners = bounds[rng.integers(2, size=len(unit))]
    kinds = [
        exchanged(unit, choices, rng),
        rng.permuted(unit, axis=1),
        _towards(unit, uniform, choices, rng),
        _towards(unit, corners, choices, rng),
        _towards(uniform, corners, choices, rng),
    ]
    return np.array(kinds)[rng.integers(len(kinds), size=len(unit)), np.arange(len(unit))]


def bisected(good: Array, bad: Array, passes: Callable[[Array], Mask]) -> Array:
    """The last point that passes on the way from each good point to its bad one."""
    for _ in range(N_BISECTIONS):
        middle = (good + bad) / 2
        passed = passes(middle)[:, None]
        good = np.where(passed, middle, good)
        bad = np.where(passed, bad, middle)
    return good
