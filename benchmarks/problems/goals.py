"""Goals as Ax's users write them: constraints, thresholds, and several or summed objectives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import moocore
import numpy as np

from benchmarks.problems.functions import Vector, hartmann, log_regret
from benchmarks.problems.studies import branin_and_currin, gramacy_constraints, sphere_front

Metrics = dict[str, float]


@dataclass(frozen=True)
class Goal:
    """On the unit cube. `score` gets a column per metric, in their order; lower is better."""

    n_dimensions: int
    n_trials: int
    metrics: Callable[[Vector], Sequence[float]]
    objective: str
    constraints: list[str]
    score: Callable[[Vector], float]

    def evaluate(self, params: dict[str, float]) -> Metrics:
        values = self.metrics(np.array([params[f"x{i}"] for i in range(self.n_dimensions)]))
        return {f"m{k}": float(value) for k, value in enumerate(values)}


def _best_feasible(worst: float) -> Callable[[Vector], float]:
    return lambda rows: rows[(rows[:, 1:] <= 0).all(axis=1), 0].min(initial=worst)


def _hypervolume(*reference: float) -> Callable[[Vector], float]:
    return lambda rows: -moocore.hypervolume(rows, ref=reference)


def _two_bowls(x: Vector) -> tuple[float, float]:
    return np.sum((x - 0.2) ** 2), np.sum((x - 0.8) ** 2)


GOALS = {
    "gramacy_toy": Goal(
        2,
        25,
        lambda x: (x.sum(), *gramacy_constraints(*x)),
        "-m0",
        ["m1 <= 0", "m2 <= 0"],
        _best_feasible(2.0),
    ),
    "hartmann_in_ball": Goal(
        6,
        40,
        lambda x: (hartmann(x), np.linalg.norm(x) - 0.9),
        "-m0",
        ["m1 <= 0"],
        _best_feasible(0.0),
    ),
    "weighted_sum": Goal(
        4, 25, _two_bowls, "-m0 - 2*m1", [], lambda rows: log_regret((rows @ [1, 2]).min(), 0.96)
    ),
    "thresholds": Goal(
        2,
        30,
        lambda x: branin_and_currin(*x),
        "-m0, -m1",
        ["m0 <= 18", "m1 <= 6"],
        _hypervolume(18, 6),
    ),
    "two_objectives": Goal(
        4, 30, lambda x: sphere_front(x, 2), "-m0, -m1", [], _hypervolume(1.1, 1.1)
    ),
    "four_objectives": Goal(
        5, 16, lambda x: sphere_front(x, 4), "-m0, -m1, -m2, -m3", [], _hypervolume(*[1.1] * 4)
    ),
}
