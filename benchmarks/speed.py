"""Seconds per suggestion, for HACK and its peers on the same history, in one process."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import optuna
import pandas as pd

from benchmarks.baselines import make_sampler
from benchmarks.drivers import ax_client, run_study
from benchmarks.priors import with_familiar_names
from benchmarks.problems import Problem, value_at
from benchmarks.problems.functions import box_problem, function_problem, rosenbrock
from benchmarks.problems.rough import long_problem
from hack_plugins import HackSampler

Figures = dict[str, Any]

# Covers every periodic refit and restart of a short history, and several of a long one.
N_SUGGESTIONS = 24
# GPSampler refits in full every time, so where it is slow a few suggestions show its mean.
SLOW_PEER_TRIALS, N_SLOW_SUGGESTIONS = 300, 3
# Below that size, either sampler's time depends much on the history.
N_HISTORIES = 4
# Our method, and the steps of a whole run.
EXTRAS = {
    "cost": ("hack_cost", 0),
    "50 steps": ("hack", 50),
    "10,000 steps": ("hack", 10_000),
    "20 sources": ("related", 0),
    "a built-in prior": ("hack", 0),
}
N_SOURCES, SOURCE_TRIALS = 20, 200


def problem_in(n_dimensions: int) -> Problem:
    if n_dimensions == 5:
        return long_problem("rastrigin", 0)
    if n_dimensions == 6:
        return function_problem("hartmann", 0)
    return box_problem(rosenbrock, [(-5, 10)] * n_dimensions, 0.0)


def history(problem: Problem, n_trials: int, seed: int = 0) -> list[optuna.trial.FrozenTrial]:
    """Trials that favour neither sampler: TPE's in five dimensions, and otherwise random ones."""
    if len(problem.space) == 5:
        study = optuna.create_study(sampler=make_sampler("tpe", seed))
        run_study(study, replace(problem, n_trials=n_trials))
        return study.trials
    unit = np.random.default_rng(seed).random((n_trials, len(problem.space)))
    rows = np.transpose(list(map(value_at, problem.space.values(), unit.T))).tolist()
    params = (dict(zip(problem.space, row, strict=True)) for row in rows)
    return [
        optuna.create_trial(params=p, distributions=problem.space, value=problem.observe(p))
        for p in params
    ]


def suggestion_seconds(
    sampler: optuna.samplers.BaseSampler,
    problem: Problem,
    n_trials: int,
    n_suggestions: int,
    seed: int = 0,
    n_steps: int = 0,
) -> float:
    """The mean over suggestions in a row, each after one more trial of the shared history.

    The first suggestion, which fits from nothing, is not counted for either sampler.
    """
    first = n_trials - n_suggestions // 2
    trials = history(problem, first + n_suggestions, seed)
    _add_costs_and_curves(trials, n_steps)
    study = optuna.create_study(sampler=sampler)
    study.add_trials(trials[: first - 1])
    seconds = []
    for shared in trials[first - 1 :]:
        start = time.perf_counter()
        trial = study.ask(problem.space)
        seconds.append(time.perf_counter() - start)
        _replace(study, trial, shared)
    return float(np.mean(seconds[1:]))


def _replace(study: optuna.Study, trial: optuna.Trial, shared: optuna.trial.FrozenTrial) -> None:
    """Finish the trial with the shared history's parameters in place of those suggested."""
    for name, value in shared.params.items():
        study._storage.set_trial_param(trial._trial_id, name, value, shared.distributions[name])
    trial.set_user_attr("time", shared.user_attrs["time"])
    study._storage.get_trial(trial._trial_id).intermediate_values = shared.intermediate_values
    study.tell(trial, shared.value, shared.state)


def _add_costs_and_curves(trials: list[optuna.trial.FrozenTrial], n_steps: int) -> None:
    """With any steps, the worse half of the trials are pruned at one or another."""
    rng, median = np.random.default_rng(0), np.median([trial.value for trial in trials])
    for trial in trials:
        trial.user_attrs["time"] = float(np.exp(3 * next(iter(trial.params.values()))))
        pruned = n_steps and trial.value > median
        steps = np.arange(1, 1 + (rng.integers(1, n_steps) if pruned else n_steps))
        curve = trial.value + rng.uniform(0.5, 1.5) * (1 - steps / max(n_steps, 1)) ** 4
        trial.intermediate_values = dict(zip(steps.tolist(), curve.tolist(), strict=True))
        if pruned:
            trial.state, trial.value = optuna.trial.TrialState.PRUNED, None


def _sampler(name: str, seed: int, problem: Problem) -> optuna.samplers.BaseSampler:
    if name != "related":
        return make_sampler(name, seed)
    sources = [optuna.create_study() for _ in range(N_SOURCES)]
    for k, source in enumerate(sources):
        source.add_trials(history(problem, SOURCE_TRIALS, 1000 + k))
    return make_sampler("hack", seed, related=sources)


def against_gp(name: str, method: str, seed: int, limit: int) -> Figures:
    """Our time over GPSampler's. `name` is `<dimensions>x<trials>`, and one of the `EXTRAS`."""
    name, _, extra = name.partition(", ")
    own, n_steps = EXTRAS.get(extra, ("hack", 0))
    n_dimensions, n_trials = map(int, name.split("x"))
    problem, n_trials = problem_in(n_dimensions), min(n_trials, limit + 20)
    problem = with_familiar_names(problem) if "prior" in extra else problem
    n_ours = min(N_SUGGESTIONS, limit)
    n_theirs = N_SLOW_SUGGESTIONS if n_trials >= SLOW_PEER_TRIALS else n_ours
    seeds = range(N_HISTORIES if n_trials < SLOW_PEER_TRIALS and limit > 50 else 1)
    ours, theirs = np.mean(
        [
            [
                suggestion_seconds(_sampler(name, k, problem), problem, n_trials, n, k, n_steps)
                for name, n in ((own, n_ours), ("gp", n_theirs))
            ]
            for k in seeds
        ],
        axis=0,
    )
    return {"score": ours / theirs, "ours": ours, "theirs": theirs}


def against_ax(name: str, method: str, seed: int, limit: int) -> Figures:
    """`get_next_trials(1)` around 50 trials of Hartmann-6, as a ratio to Ax's default strategy."""
    from hack_plugins.ax import hack_generation_strategy

    problem, seconds = problem_in(6), []
    n_timed = 6 if limit > 50 else 1
    metrics = ["loss", "size", "spread", "offset"][
        : {"plain": 1, "four_objectives": 4}.get(name, 2)
    ]
    trials = history(problem, min(53, limit))
    for strategy in (hack_generation_strategy(seed=seed), None):
        client, times = ax_client(problem, seed), []
        client.configure_optimization(
            objective=", ".join(
                f"-{metric}" for metric in metrics[: 1 if name == "constrained" else None]
            ),
            outcome_constraints=["size <= 1.2"] if name == "constrained" else None,
        )
        if strategy is not None:
            client.set_generation_strategy(strategy)

        def complete(index: int, params: Any, client: Any = client) -> None:
            x = np.array(list(params.values()))
            values = problem.observe(params), np.linalg.norm(x), np.var(x), np.sum((x - 0.5) ** 2)
            client.complete_trial(index, dict(zip(metrics, values, strict=False)))

        for shared in trials[: -n_timed - 1]:
            complete(client.attach_trial(shared.params), shared.params)
        for _ in range(n_timed + 1):
            start = time.perf_counter()
            ((index, params),) = client.get_next_trials(1).items()
            times.append(time.perf_counter() - start)
            complete(index, params)
        seconds.append(float(np.mean(times[1:])))
    return {"score": seconds[0] / seconds[1], "ours": seconds[0], "theirs": seconds[1]}


def _measure(name: str, limit: int) -> Figures:
    kind, size = name.split("=")
    n = int(size) if limit > 50 else 3 * limit
    if kind == "trials":
        seconds = suggestion_seconds(
            HackSampler(seed=0), problem_in(20), n, min(N_SUGGESTIONS, limit)
        )
    else:
        problem = problem_in(6)
        pool = pd.DataFrame(np.random.default_rng(0).random((n, 6)), columns=list(problem.space))
        seconds = suggestion_seconds(HackSampler(seed=0, pool=pool), problem, min(100, limit), 1)
    return {"score": seconds, "megabytes": _peak_megabytes()}


def _peak_megabytes() -> float:
    # The kernel's own figure for this program. `ru_maxrss` would start from the parent's peak.
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10


def at_scale(name: str, method: str, seed: int, limit: int) -> Figures:
    """Seconds per suggestion and peak memory, in a fresh process. `name` is `<kind>=<size>`."""
    with ProcessPoolExecutor(
        1, get_context("spawn"), optuna.logging.disable_default_handler
    ) as pool:
        return pool.submit(_measure, name, limit).result()


def bounded_rows(name: str, method: str, seed: int, limit: int) -> Figures:
    """ln(regret) of the model's 12 suggestions after 1,600 trials, on 1,000 rows or on all."""
    problem = function_problem(name, seed)
    study = optuna.create_study()
    study.add_trials(history(problem, 1600 if limit > 50 else limit, seed))
    limits = ["experts.update.MAX_ROWS", "experts.update.MAX_MINOR_ROWS"]
    limits += ["experts.update.LONG_HISTORY"]
    with ExitStack() as stack:
        stack.enter_context(mock.patch("hack_plugins.core.experts.models.LONG_STUDY_TRIALS", 9999))
        study.sampler = HackSampler(seed=seed)
        for name in limits if method == "all_rows" else ():
            stack.enter_context(mock.patch(f"hack_plugins.core.{name}", 9999))
        return {"score": min(run_study(study, replace(problem, n_trials=min(12, limit))))}
