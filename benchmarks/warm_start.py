"""Studies that start from earlier ones, which are TPE's studies of other tasks of the family."""

from dataclasses import replace
from functools import cache

import numpy as np
import optuna

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems.recorded import NETWORKS_AND_XGBOOST as TASKS
from benchmarks.problems.recorded import recorded_problem
from benchmarks.runs import Figures

N_SOURCES = 5
N_TRIALS = 20


@cache
def _earlier(name: str, seed: int, sign: int) -> optuna.Study:
    """A study of the task, with its values negated afterwards if the `sign` is −1."""
    study, source = optuna.create_study(sampler=make_sampler("tpe", seed)), optuna.create_study()
    drivers.run_study(study, recorded_problem(name, seed))
    for trial in study.trials:
        trial.value *= sign
        source.add_trial(trial)
    return source


def related(name: str, method: str, seed: int, limit: int) -> Figures:
    """The method is "related", "misleading", "cold", or "enqueued" for the sources' best trials."""
    rng = np.random.default_rng(seed)
    others = [k for k in TASKS if k != name and k.split("/")[0] == name.split("/")[0]]
    chosen = [] if method == "cold" else rng.permutation(others)[:N_SOURCES].tolist()
    # Tasks share their sources within a repeat, which saves most of the time.
    sources = [_earlier(k, seed % 1000, -1 if method == "misleading" else 1) for k in chosen]
    given = {} if method in ("cold", "enqueued") else {"related": sources}
    study = optuna.create_study(sampler=make_sampler("hack", seed, **given))
    for source in sources if method == "enqueued" else ():
        study.enqueue_trial(source.best_params)
    problem = replace(recorded_problem(name, seed), n_trials=min(N_TRIALS, limit))
    return {"score": min(drivers.run_study(study, problem))}
