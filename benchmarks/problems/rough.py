"""Test functions made to resemble real tuning: noisy, many-valleyed, or with many parameters."""

from dataclasses import replace

import numpy as np

from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import (
    FUNCTIONS,
    Function,
    Vector,
    ackley,
    box_problem,
    moved,
    moved_problem,
    rastrigin,
    rosenbrock,
)

NOISY = [*FUNCTIONS, *(f"{name}/diverging" for name in FUNCTIONS)]
NOISY_TRIALS, LONG_TRIALS, WIDE_TRIALS = 80, 400, 120
RELATIVE_NOISE = 0.2
# As a share of the regret that one random point in ten gets below.
ADDED_NOISE = 0.01
DIVERGING_SHARE = 0.1


def noisy_problem(name: str, seed: int) -> Problem:
    """A moved function's regret, seen through noise. A diverged run is 10 to 100 typical ones."""
    name, _, diverging = name.partition("/")
    clean, rng = moved_problem(name, seed), np.random.default_rng([seed, 3])

    def score(params: Params, _: float = np.nan) -> float:
        return clean.score(params, clean.observe(params))

    sample = (dict(zip(clean.space, x, strict=True)) for x in rng.random((200, len(clean.space))))
    good, typical = np.exp(np.quantile(list(map(score, sample)), [0.1, 0.5]))

    def observe(params: Params) -> float:
        (relative, added), (luck, size) = rng.standard_normal(2), rng.random(2)
        if diverging and luck < DIVERGING_SHARE:
            return float(typical * 10 ** (1 + size))
        return float(np.exp(score(params) + RELATIVE_NOISE * relative) + ADDED_NOISE * good * added)

    return Problem(clean.space, observe, score, NOISY_TRIALS, deploys_luckiest=True)


def levy(x: Vector) -> float:
    w = 1 + (x - 1) / 4
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return float(np.sin(np.pi * w[0]) ** 2 + inner + last)


def griewank(x: Vector) -> float:
    return float(1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def styblinski_tang(x: Vector) -> float:
    return float(np.sum(x**4 - 16 * x**2 + 5 * x) / 2)


LONG = {
    "rastrigin": Function(rastrigin, [(-5.12, 5.12)] * 5, [0] * 5),
    "ackley": Function(ackley, [(-32.768, 32.768)] * 5, [0] * 5),
    "levy": Function(levy, [(-10, 10)] * 5, [1] * 5),
    "griewank": Function(griewank, [(-50, 50)] * 5, [0] * 5),
    "styblinski_tang": Function(styblinski_tang, [(-5, 5)] * 5, [-2.90353403] * 5),
}


def long_problem(name: str, seed: int) -> Problem:
    return replace(moved(LONG[name], seed), n_trials=LONG_TRIALS)


# `<function>/<parameters>`. The parameters beyond the function's own are idle.
WIDE = {
    "branin/50": FUNCTIONS["branin"],
    "hartmann/30": FUNCTIONS["hartmann"],
    "powell/40": FUNCTIONS["powell"],
    "ackley/20": Function(ackley, [(-5, 5)] * 20, [0] * 20),
    "levy/30": Function(levy, [(-10, 10)] * 30, [1] * 30),
    "rosenbrock/20": Function(rosenbrock, [(-5, 10)] * 20, [1] * 20),
}


def wide_problem(name: str, seed: int) -> Problem:
    """The function on a random few of the parameters, with its minimiser at a random place."""
    function, rng = WIDE[name], np.random.default_rng([seed, 4])
    n_parameters, minimiser = int(name.split("/")[1]), np.array(function.minimiser, dtype=float)
    used = rng.permutation(n_parameters)[: len(minimiser)]
    place, width = rng.uniform(0.2, 0.8, len(used)), np.ptp(function.bounds, axis=1)
    problem = box_problem(
        lambda unit: function.formula(minimiser + width * (unit[used] - place)),
        [(0.0, 1.0)] * n_parameters,
        function.formula(minimiser),
    )
    return replace(problem, n_trials=WIDE_TRIALS)
