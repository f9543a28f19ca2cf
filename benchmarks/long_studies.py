"""Long studies of cheap trials: their results, and the time of a suggestion against TPE's."""

import time
from dataclasses import replace

import optuna

from benchmarks import drivers, runs
from benchmarks.baselines import make_sampler
from benchmarks.problems import Problem
from benchmarks.problems.bbob import bbob_problem

# These peers take too long for more trials.
SHORTER, SHORTER_TRIALS = ("gp", "tpe"), 400
# TPE's suggestions all cost about the same. Ours include the model's occasional ones.
N_TIMED = {"hack": 200, "tpe": 20}
TIMED = [f"{sampler}/{n}" for n in (1000, 5000) for sampler in ("hack", "tpe")]


def bbob(name: str, method: str, seed: int, limit: int) -> runs.Figures:
    limit = min(limit, SHORTER_TRIALS) if method in SHORTER else limit
    return runs.optimisation(bbob_problem)(name, method, seed, limit)


def _seconds(study: optuna.Study, problem: Problem, n_trials: int) -> float:
    start = time.perf_counter()
    drivers.run_study(study, replace(problem, n_trials=n_trials))
    return (time.perf_counter() - start) / n_trials


def against_tpe(name: str, method: str, seed: int, limit: int) -> runs.Figures:
    """`<sampler>/<trials>`: both go on from that sampler's study of a rugged function in 5-D."""
    author, size = name.split("/")
    problem, seconds = replace(bbob_problem("f19/5", seed), floor=-float("inf")), {}
    first = optuna.create_study(sampler=make_sampler(author, seed))
    _seconds(first, problem, min(int(size), limit))
    for sampler, n_timed in N_TIMED.items():
        study = optuna.create_study(sampler=make_sampler(sampler, seed))
        study.add_trials(first.get_trials(deepcopy=False))
        _seconds(study, problem, 1)  # It reads the whole study.
        seconds[sampler] = _seconds(study, problem, min(n_timed, limit))
    return {
        "score": seconds["hack"] / seconds["tpe"],
        "ours": seconds["hack"],
        "theirs": seconds["tpe"],
    }
