"""Feature selection: a boolean per column, and the validation error of a model on those chosen.

A problem is `<model>/<columns>`. A third of the columns carry signal, a third are noisy copies of
those, and the rest are noise. Each seed has data of its own.
"""

import numpy as np
from optuna.distributions import CategoricalDistribution
from scipy.spatial.distance import cdist

from benchmarks.problems import Params, Problem

FEATURES = [f"{model}/{n}" for model in ("ridge", "neighbours") for n in (30, 60, 100)]
FEATURE_TRIALS, N_TRAIN, N_VALID, N_NEIGHBOURS = 200, 150, 200, 7
# The lowest error is estimated by so many descents, each over single flips.
N_DESCENTS = 3


def feature_problem(name: str, seed: int) -> Problem:
    """The score is ln(0.01 + regret), where that is 1 for the median random subset."""
    model, d = name.split("/")[0], int(name.split("/")[1])
    rng, k, n = np.random.default_rng([seed, 7]), d // 3, N_TRAIN + N_VALID
    signal, x = rng.standard_normal((n, k)), rng.standard_normal((n, d))
    x[:, :k], x[:, k : 2 * k] = signal, 0.8 * signal + 0.6 * x[:, k : 2 * k]
    y = signal @ (rng.choice([-1, 1], k) * rng.exponential(size=k) ** 1.5)
    y = y / y.std() + 0.3 * signal[:, 0] * signal[:, 1] + 0.4 * rng.standard_normal(n)
    x = x[:, rng.permutation(d)]

    def error(mask: np.ndarray) -> float:
        (train, valid), (known, truth) = np.split(x[:, mask], [N_TRAIN]), np.split(y, [N_TRAIN])
        if model == "ridge":
            slopes = np.linalg.solve(train.T @ train + np.eye(mask.sum()), train.T @ known)
            return float(np.mean((valid @ slopes - truth) ** 2))
        nearest = np.argpartition(cdist(valid, train, "sqeuclidean"), N_NEIGHBOURS)
        return float(np.mean((known[nearest[:, :N_NEIGHBOURS]].mean(axis=1) - truth) ** 2))

    def descent(mask: np.ndarray) -> float:
        lowest, before = error(mask), np.inf
        while lowest < before:
            before = lowest
            for flip in np.eye(d, dtype=bool)[rng.permutation(d)]:
                if (found := error(mask ^ flip)) < lowest:
                    lowest, mask = found, mask ^ flip
        return lowest

    typical = np.median([error(mask) for mask in rng.random((31, d)) < 0.5])
    lowest = min(descent(mask) for mask in rng.random((N_DESCENTS, d)) < 0.2)
    space = {f"use_{j}": CategoricalDistribution([False, True]) for j in range(d)}

    def observe(params: Params) -> float:
        return error(np.array([params[key] for key in space]))

    def score(_: Params, value: float) -> float:
        return float(np.log(0.01 + max(value - lowest, 0) / (typical - lowest)))

    return Problem(dict(space), observe, score, FEATURE_TRIALS)
