"""The paper's eight test functions, on its domains, and moved copies of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from optuna.distributions import FloatDistribution
from scipy.stats import special_ortho_group

from benchmarks.problems import Params, Problem

Vector = NDArray[np.float64]

REGRET_FLOOR = 1e-8
N_TRIALS = 105


def branin(x: Vector) -> float:
    bowl = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return float(bowl**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)


def bukin(x: Vector) -> float:
    return float(100 * np.sqrt(abs(x[1] - 0.01 * x[0] ** 2)) + 0.01 * abs(x[0] + 10))


def powell(x: Vector) -> float:
    a, b, c, d = x
    return float((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def ackley(x: Vector) -> float:
    funnel = np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(20 + np.e - 20 * funnel - np.exp(np.mean(np.cos(2 * np.pi * x))))


_HARTMANN_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x: Vector) -> float:
    wells = np.exp(-np.sum(_HARTMANN_WIDTHS * (x - _HARTMANN_CENTRES) ** 2, axis=1))
    return float(-wells @ [1.0, 1.2, 3.0, 3.2])


def rastrigin(x: Vector) -> float:
    return float(np.sum(10 + x**2 - 10 * np.cos(2 * np.pi * x)))


def rosenbrock(x: Vector) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2))


def dixon_price(x: Vector) -> float:
    return float((x[0] - 1) ** 2 + np.arange(2, len(x) + 1) @ (2 * x[1:] ** 2 - x[:-1]) ** 2)


def beale(x: Vector) -> float:
    return float(np.sum(([1.5, 2.25, 2.625] - x[0] + x[0] * x[1] ** np.arange(1, 4)) ** 2))


@dataclass(frozen=True)
class Function:
    """A formula with its box and one global minimiser."""

    formula: Callable[[Vector], float]
    bounds: list[tuple[float, float]]
    minimiser: list[float]


FUNCTIONS = {
    "branin": Function(branin, [(-5, 10), (0, 15)], [np.pi, 2.275]),
    "bukin": Function(bukin, [(-15, -5), (-3, 3)], [-10, 1]),
    "powell": Function(powell, [(-4, 5)] * 4, [0] * 4),
    "ackley": Function(ackley, [(-5, 5)] * 5, [0] * 5),
    "hartmann": Function(
        hartmann,
        [(0, 1)] * 6,
        [0.20168952, 0.15001069, 0.47687398, 0.27533243, 0.31165162, 0.65730054],
    ),
    "rastrigin": Function(rastrigin, [(-5.12, 5.12)] * 8, [0] * 8),
    "rosenbrock": Function(rosenbrock, [(-5, 10)] * 8, [1] * 8),
    "dixon_price": Function(
        dixon_price, [(-10, 10)] * 8, [2 ** (2.0 ** (1 - i) - 1) for i in range(1, 9)]
    ),
}
BEALE = Function(beale, [(-4.5, 4.5)] * 2, [3, 0.5])


def log_regret(value: float, minimum: float = 0.0) -> float:
    return float(np.log(max(value - minimum, REGRET_FLOOR)))


def box_problem(
    formula: Callable[[Vector], float], bounds: list[tuple[float, float]], minimum: float
) -> Problem:
    """A noiseless function on a box, scored by ln(regret)."""
    names = [f"x{i}" for i in range(len(bounds))]

    def observe(params: Params) -> float:
        return formula(np.array([params[name] for name in names]))

    return Problem(
        {name: FloatDistribution(*bound) for name, bound in zip(names, bounds, strict=True)},
        observe,
        lambda _, value: log_regret(value, minimum),
        N_TRIALS,
    )


def function_problem(name: str, seed: int) -> Problem:
    """The function as published. It is the same for every seed."""
    function = BEALE if name == "beale" else FUNCTIONS[name]
    minimum = function.formula(np.array(function.minimiser, dtype=float))
    return box_problem(function.formula, function.bounds, minimum)


def moved_problem(name: str, seed: int) -> Problem:
    return moved(FUNCTIONS[name], seed)


def moved(function: Function, seed: int) -> Problem:
    """The function rotated about its minimiser, which is put at a random place in the box."""
    rng = np.random.default_rng([seed, 1])
    low, high = np.array(function.bounds, dtype=float).T
    minimiser = np.array(function.minimiser, dtype=float)
    place = rng.uniform(0.2, 0.8, len(low))
    rotation = special_ortho_group.rvs(len(low), random_state=rng)

    def formula(unit: Vector) -> float:
        return function.formula(minimiser + (high - low) * (rotation @ (unit - place)))

    return box_problem(formula, [(0.0, 1.0)] * len(low), function.formula(minimiser))
