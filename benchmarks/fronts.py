"""Multi-objective studies. The score is ln of the share of the hypervolume that they miss."""

import numpy as np
import optuna

from benchmarks import drivers
from benchmarks.baselines import make_sampler, prior_unless
from benchmarks.problems.front_models import model_front
from benchmarks.runs import CURVE_STEP, Figures

N_TRIALS = 80
# The built-in priors were fitted on these tasks.
SEEN_BY_PRIORS = ("lcbench", "rbv2_xgboost")


def front(name: str, method: str, seed: int, limit: int) -> Figures:
    """A study's front is that of the values that it saw, and is scored by their true values."""
    task, n_trials = model_front(name, seed), min(N_TRIALS, limit)
    with prior_unless(name.startswith(SEEN_BY_PRIORS)):
        sampler = make_sampler(method, seed)
    study = optuna.create_study(directions=["minimize"] * task.n_objectives, sampler=sampler)
    seen, truths = [], []
    for _ in range(n_trials):
        trial = drivers.ask(study, task.problem)
        seen.append(task.observe(trial.params))
        truths.append(seen[-1] if task.truth is task.observe else task.truth(trial.params))
        study.tell(trial, seen[-1].tolist())
    best = task.best_volume()
    *curve, score = (
        task.score(np.array(seen[:n]), np.array(truths[:n]), best)
        for n in (*range(CURVE_STEP, n_trials + 1, CURVE_STEP), n_trials)
    )
    return {"score": score, "curve": curve}
