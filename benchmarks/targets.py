"""Match a target value. The score is the recommended trial's true distance from it.

It is the logarithm of that, as a share of the interquartile range of the function's values.
"""

import numpy as np
import optuna

import hack_plugins
from benchmarks import drivers
from benchmarks.problems import Params, value_at
from benchmarks.problems.functions import FUNCTIONS, function_problem
from benchmarks.runs import Figures
from hack_plugins.optuna import best_trial

N_TRIALS, N_SAMPLED = 20, 500
# The noise, as a share of the interquartile range of the function's values.
NOISE = 0.05
# No user can set or measure anything more finely than this share.
FLOOR = 1e-4
TARGETS = [f"{name}/{kind}" for kind in ("exact", "noisy") for name in FUNCTIONS]


def matching(name: str, method: str, seed: int, limit: int) -> Figures:
    """The target is a random quantile of the function, from 5% to 95%.

    "hack" has the task `Target`. "absolute" minimises the absolute error.
    """
    function, kind = name.split("/")
    problem, rng = function_problem(function, seed), np.random.default_rng(seed)

    def at(unit: np.ndarray) -> Params:
        return dict(zip(problem.space, map(value_at, problem.space.values(), unit), strict=True))

    sample = [problem.observe(at(unit)) for unit in rng.random((N_SAMPLED, len(problem.space)))]
    target = float(np.quantile(sample, rng.uniform(0.05, 0.95)))
    scale = float(np.ptp(np.quantile(sample, [0.25, 0.75])))
    task = hack_plugins.Target(target) if method == "hack" else None
    study = optuna.create_study(sampler=hack_plugins.HackSampler(seed=seed, task=task))
    for _ in range(min(N_TRIALS, limit)):
        trial = drivers.ask(study, problem)
        value = problem.observe(trial.params) + (kind == "noisy") * NOISE * scale * rng.normal()
        study.tell(trial, abs(value - target) if task is None else value)
    distance = abs(problem.observe(best_trial(study).params) - target) / scale
    return {"score": float(np.log(max(distance, FLOOR)))}
