"""Standard functions of 2 to 5 objectives. A problem is `<function>` or `<function>/<variant>`.

The parameters that set the distance from the front are best at a random place inside the box,
but for one function.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from benchmarks.problems import Params
from benchmarks.problems.fronts import FrontProblem, nondominated
from benchmarks.problems.functions import Vector, box_problem
from benchmarks.problems.studies import branin_and_currin, sphere_front

# The noise, as a share of the best front's extent.
NOISE = 0.05
# Where its last parameter is above the first number, a run's first objective is so much larger.
DIVERGES_FROM, DIVERGED_FACTOR = 2 / 3, 100.0
N_FRONT_POINTS = 2048


@dataclass(frozen=True)
class _Function:
    """`formula` takes the `n_position` parameters along the front, and the others' offsets."""

    formula: Callable[[Vector, Vector], tuple[float, ...]]
    n_position: int
    n_distance: int


def _zdt(shape: Callable[[float, float], float]) -> Callable[[Vector, Vector], tuple[float, ...]]:
    def formula(position: Vector, offsets: Vector) -> tuple[float, ...]:
        first, distance = position[0], 1 + 9 * np.mean(offsets**2)
        return distance * (1 - shape(first / distance, first)), first

    return formula


def _classic_zdt1(position: Vector, others: Vector) -> tuple[float, ...]:
    """Its front lies where all the other parameters are at their lower bounds."""
    first, distance = position[0], 1 + 9 * np.mean(others)
    return distance * (1 - np.sqrt(first / distance)), first


def _sphere(position: Vector, offsets: Vector) -> tuple[float, ...]:
    return sphere_front(np.append(position, offsets + 0.5), len(position) + 1)


def _bowls(position: Vector, offsets: Vector) -> tuple[float, ...]:
    """Two quadratics, whose optima differ in every parameter."""
    x, shift = np.append(position - 0.5, offsets), 0.15
    return float(np.sum((x - shift) ** 2)), float(np.sum((x + shift) ** 2))


def _loss_and_size(position: Vector, offsets: Vector) -> tuple[float, ...]:
    """The size spans three decades, and the loss falls as a power of it."""
    size = 10 ** (2 * position[0] + position[1])
    return size**-0.3 + 0.1 * position[1] + np.mean(offsets**2) * (1 + position[0]), size


_FUNCTIONS = {
    "zdt1": _Function(_zdt(lambda ratio, _: ratio**0.5), 1, 7),
    "zdt2": _Function(_zdt(lambda ratio, _: ratio**2), 1, 5),
    "zdt3": _Function(_zdt(lambda r, first: r**0.5 + r * np.sin(10 * np.pi * first)), 1, 3),
    "zdt1_on_bounds": _Function(_classic_zdt1, 1, 7),
    "branin_currin": _Function(lambda position, _: branin_and_currin(*position), 2, 0),
    "bowls": _Function(_bowls, 1, 7),
    "loss_and_size": _Function(_loss_and_size, 2, 6),
    **{f"dtlz2_{k}": _Function(_sphere, k - 1, 4) for k in (2, 3, 4, 5)},
}
DIVERGING = ["zdt1", "bowls", "loss_and_size", "dtlz2_3"]
FRONT_FUNCTIONS = [
    *_FUNCTIONS,
    *(f"{name}/noisy" for name in ("zdt1", "loss_and_size", "dtlz2_3")),
    *(f"{name}/diverged" for name in DIVERGING),
    *(f"{name}/constrained" for name in ("zdt1", "dtlz2_3")),
]


def _front_candidates(name: str, centre: Vector) -> Vector:
    """Points of the unit cube, among which the whole front lies."""
    function = _FUNCTIONS[name]
    n_points = N_FRONT_POINTS * (8 if name in ("branin_currin", "loss_and_size") else 1)
    unit = qmc.Sobol(function.n_position, seed=0).random(n_points)
    unit = np.clip(1.1 * unit - 0.05, 0, 1)
    if name == "bowls":
        return np.append(0.5, centre) + 0.3 * (unit - 0.5)
    return np.hstack([unit, np.tile(centre, (n_points, 1))])


def function_front(name: str, seed: int) -> FrontProblem:
    """The seed places the optimum, which is the same in all the variants of a function."""
    name, _, variant = name.partition("/")
    function, rng = _FUNCTIONS[name], np.random.default_rng([seed, 12])
    centre = rng.uniform(0.2, 0.5, function.n_distance) * (name != "zdt1_on_bounds")

    def values(x: Vector) -> Vector:
        position, others = np.split(x, [function.n_position])
        found = np.array(function.formula(position, others - centre))
        if variant == "diverged" and x[-1] > DIVERGES_FROM:
            found[0] = DIVERGED_FACTOR * (found[0] + 0.5)
        if variant == "constrained":
            # It cuts the middle out of the front, and rules out much of the rest of the box.
            return np.append(found, [0.15 - abs(x[0] - 0.5), others.sum() - centre.sum() - 0.3])
        return found

    k = len(function.formula(np.full(function.n_position, 0.5), centre))
    candidates = np.array(list(map(values, _front_candidates(name, centre))))
    front = nondominated(candidates[(candidates[:, k:] <= 0).all(axis=1), :k])
    noise = (variant == "noisy") * NOISE * np.ptp(front, axis=0)
    if name == "loss_and_size":
        noise[1] = 0.0
    problem = box_problem(np.sum, [(0, 1)] * (function.n_position + function.n_distance), 0.0)

    def truth(params: Params) -> Vector:
        return values(np.array([params[key] for key in problem.space]))

    def observe(params: Params) -> Vector:
        seen = truth(params)
        seen[:k] += noise * rng.standard_normal(k)
        return seen

    return FrontProblem(problem, observe, truth, front)
