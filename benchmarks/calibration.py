"""How well `predict` maps a function, after a study that only tried to minimise it."""

from dataclasses import replace
from typing import Any

import numpy as np
import optuna
import pandas as pd

from benchmarks.baselines import make_sampler
from benchmarks.drivers import run_study
from benchmarks.problems.functions import Vector, box_problem
from benchmarks.problems.maps import MAPS
from hack_plugins.optuna import predict

KINDS = ("exact", "noisy", "penalised")
# As shares of the function's standard deviation over the box, and of the first range.
NOISE, PENALISED_FROM = 0.05, 0.8


def calibration(name: str, kind: str, seed: int, limit: int) -> dict[str, Any]:
    """R² and coverage at 500 random points without a penalty, and the error at the best trials."""
    (formula, bounds), rng = MAPS[name], np.random.default_rng(seed)
    low, high = np.transpose(bounds)
    edge = low[0] + PENALISED_FROM * (high[0] - low[0]) if kind == "penalised" else high[0]
    points = rng.uniform(low, [edge, high[1]], (500, 2))
    truth = np.array(list(map(formula, points)))

    def observe(x: Vector) -> float:
        noise = (kind == "noisy") * NOISE * truth.std() * rng.standard_normal()
        return formula(x) + noise if x[0] <= edge else 1e9

    problem = replace(
        box_problem(observe, bounds, 0.0), n_trials=min(30 + 15 * (seed % 2), limit + 4)
    )
    study = optuna.create_study(sampler=make_sampler("hack", seed))
    run_study(study, problem)
    belief = predict(study, pd.DataFrame(points, columns=list(problem.space)))
    best = [trial.params for trial in sorted(study.trials, key=lambda trial: trial.value)[:5]]
    misses = predict(study, best).mean - [formula(np.array([p["x0"], p["x1"]])) for p in best]
    return {
        "score": 1 - np.mean((belief.mean - truth) ** 2) / truth.var(),
        "coverage": np.mean((belief.lower <= truth) & (truth <= belief.upper)),
        "at_best": np.abs(misses).max() / truth.std(),
    }
