"""Smooth functions of two parameters, on which predictions are checked over the whole box."""

from collections.abc import Callable

import numpy as np

from benchmarks.problems.functions import FUNCTIONS, Vector, branin, rosenbrock
from benchmarks.problems.surfaces import himmelblau


def _camel(x: Vector) -> float:
    a, b = x
    return float((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2)


MAPS: dict[str, tuple[Callable[[Vector], float], list[tuple[float, float]]]] = {
    "bowl": (lambda x: float(np.sum((x - 0.7) ** 2)), [(-2, 3)] * 2),
    "branin": (branin, FUNCTIONS["branin"].bounds),
    "camel": (_camel, [(-2, 2), (-1, 1)]),
    "himmelblau": (lambda x: 100 - himmelblau(x), [(-5, 5)] * 2),
    "rosenbrock": (rosenbrock, [(-2, 2), (-1, 3)]),
    "waves": (lambda x: float(np.sin(3 * x[0]) + np.cos(2 * x[1]) + 0.3 * x[0]), [(0, 2), (0, 3)]),
}
