"""Long studies of cheap trials: their results, and the time of a suggestion against TPE's."""

import time
from dataclasses import replace

import numpy as np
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


def ax_over_optuna(name: str, method: str, seed: int, limit: int) -> runs.Figures:
    """After so many trials, our part of `get_next_trials` over a suggestion in Optuna.

    Both go on from the same trials. Our part is our node's fit and generation.
    """
    from hack_plugins.ax import hack_generation_strategy

    problem = replace(bbob_problem("f19/5", seed), floor=-float("inf"))
    study, n_timed = optuna.create_study(sampler=make_sampler("hack", seed)), min(100, limit // 4)
    _seconds(study, problem, min(int(name), limit))
    client = drivers.ax_client(problem, seed)
    client.set_generation_strategy(strategy := hack_generation_strategy(seed=seed))
    for trial in study.trials:
        client.complete_trial(client.attach_trial(trial.params), {"loss": trial.value})
    copy = optuna.create_study(sampler=make_sampler("hack", seed))
    copy.add_trials(
        optuna.create_trial(params=t.params, distributions=t.distributions, value=t.value)
        for t in study.trials
    )
    ours, whole, node = [], [], strategy.nodes_by_name["HACK"]
    generate = node.gen

    def timed_generate(**arguments: object) -> object:
        start = time.perf_counter()
        run = generate(**arguments)
        ours.append(time.perf_counter() - start)
        return run

    node.gen = timed_generate
    for _ in range(1 + n_timed):
        start = time.perf_counter()
        ((index, params),) = client.get_next_trials(1).items()
        whole.append(time.perf_counter() - start)
        client.complete_trial(index, {"loss": problem.observe(params)})
    _seconds(copy, problem, 1)  # The first suggestion of either reads the whole study.
    in_ax, in_optuna = float(np.mean(ours[1:])), _seconds(copy, problem, n_timed)
    return {
        "score": in_ax / in_optuna,
        "ours": in_ax,
        "theirs": in_optuna,
        "whole": np.mean(whole[1:]),
    }
