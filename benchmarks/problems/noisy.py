"""Test functions with noise and diverged runs, as real tuning has them."""

import numpy as np

from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import (
    FUNCTIONS,
    moved_problem,
)

NOISY = [*FUNCTIONS, *(f"{name}/diverging" for name in FUNCTIONS)]
NOISY_TRIALS = 80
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
