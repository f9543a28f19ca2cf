"""The time of HACK's own work, as a ratio to a peer's in the same process.

A problem is `<kind>/<case>`, and its figures are the seconds of `ours` and of `theirs`.
"""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution

from benchmarks import everyday
from benchmarks.baselines import make_sampler
from benchmarks.drivers import ax_client, overwrite, run_study
from benchmarks.problems import Problem, value_at
from benchmarks.problems.functions import Function, function_problem, moved, rastrigin
from benchmarks.runs import Figures
from hack_plugins.optuna import predict, report

# It covers the periodic refits and restarts of a short history, and several of a long one.
N_SUGGESTIONS = 24
N_AX_SUGGESTIONS = 6
AX_TRIALS = 50


def _rugged(seed: int) -> Problem:
    """A rotated Rastrigin function of five floats."""
    return moved(Function(rastrigin, [(-5.12, 5.12)] * 5, [0] * 5), seed)


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def _history(problem: Problem, n_trials: int, seed: int) -> list[optuna.trial.FrozenTrial]:
    """TPE's trials, which favour neither HACK nor `GPSampler`."""
    study = optuna.create_study(sampler=make_sampler("tpe", seed))
    run_study(study, replace(problem, n_trials=n_trials))
    return study.trials


def _suggestions(peer: str, size: str, seed: int, limit: int) -> Figures:
    """The mean of suggestions in a row, each after one more trial of a shared history.

    The first suggestion, which fits from nothing, is not counted for either sampler.
    """
    problem, n_timed = _rugged(seed), min(N_SUGGESTIONS, limit)
    trials = _history(problem, min(int(size), limit + 12) + n_timed // 2, seed)
    figures = {}
    for side, method in (("ours", "hack"), ("theirs", peer)):
        study, seconds = optuna.create_study(sampler=make_sampler(method, seed)), []
        study.add_trials(trials[: -n_timed - 1])
        for shared in trials[-n_timed - 1 :]:
            start = time.process_time()
            trial = study.ask(problem.space)
            seconds.append(time.process_time() - start)
            overwrite(study, trial, shared.params)
            study.tell(trial, shared.value)
        figures[side] = float(np.mean(seconds[1:]))
    return figures


def _client(trials: list[optuna.trial.FrozenTrial], problem: Problem, seed: int, ours: bool) -> Any:
    from hack_plugins.ax import hack_generation_strategy

    client = ax_client(problem, seed)
    if ours:
        client.set_generation_strategy(hack_generation_strategy(seed=seed))
    for trial in trials:
        client.complete_trial(client.attach_trial(trial.params), {"loss": trial.value})
    return client


def _in_ax(_: str, seed: int, limit: int) -> Figures:
    """`get_next_trials(1)` on Hartmann-6, against Ax's default strategy."""
    problem, figures = function_problem("hartmann", seed), {}
    trials = _history(problem, min(AX_TRIALS, limit), seed)
    for side in ("ours", "theirs"):
        client, seconds = _client(trials, problem, seed, side == "ours"), []
        for _ in range(1 + min(N_AX_SUGGESTIONS, limit // 8)):
            start = time.process_time()
            ((index, params),) = client.get_next_trials(1).items()
            seconds.append(time.process_time() - start)
            client.complete_trial(index, {"loss": problem.observe(params)})
        figures[side] = float(np.mean(seconds[1:]))
    return figures


def _second_prediction(host: str, seed: int, limit: int) -> Figures:
    """A second `predict` on the same trials, against the first."""
    problem = _rugged(seed)
    trials = _history(problem, min(40, limit), seed)
    if host == "ax":
        from hack_plugins import ax

        ask = partial(ax.predict, _client(trials, problem, seed, ours=True))
    else:
        study = optuna.create_study(sampler=make_sampler("hack", seed))
        study.add_trials(trials)
        ask = partial(predict, study)
    first, second = (_seconds(partial(ask, [trial.params])) for trial in trials[:2])
    return {"ours": second, "theirs": first}


def _large_study(case: str, seed: int, limit: int) -> optuna.Study:
    """1,000 random trials with four objectives, or 40 among 5,000 choices with descriptors."""
    rng, space = np.random.default_rng(seed), _rugged(seed).space
    if case == "four objectives":
        study = optuna.create_study(directions=["minimize"] * 4, sampler=make_sampler("hack", seed))
        centres = rng.random((4, len(space)))
        for unit in rng.random((min(1000, limit), len(space))):
            params = {
                k: float(value_at(d, x)) for (k, d), x in zip(space.items(), unit, strict=True)
            }
            values = np.square(unit - centres).sum(axis=1).tolist()
            study.add_trial(optuna.create_trial(params=params, distributions=space, values=values))
        return study
    table = pd.DataFrame(rng.normal(size=(min(5000, 10 * limit), 20))).rename("c{}".format)
    losses = table @ rng.normal(size=20)
    study = optuna.create_study(sampler=make_sampler("hack", seed, descriptors={"c": table}))
    choices = {"c": CategoricalDistribution(table.index)}
    for _ in range(min(40, limit)):
        trial = study.ask(choices)
        study.tell(trial, losses[trial.params["c"]] + trial.suggest_float("x", 0, 1) ** 2)
    return study


def _write_report(case: str, seed: int, limit: int) -> Figures:
    study = _large_study(case, seed, limit)
    with tempfile.TemporaryDirectory() as folder:
        seconds = _seconds(lambda: report(study, Path(folder, "report.html")))
    # Linux's own figure for this program. `ru_maxrss` would start from the parent's peak.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return {"ours": seconds, "megabytes": int(peak) / 2**10}


def _report(case: str, seed: int, limit: int) -> Figures:
    """The seconds of `report`, and the peak memory of a fresh process that also runs the study."""
    quiet = optuna.logging.disable_default_handler
    with ProcessPoolExecutor(1, get_context("spawn"), quiet) as pool:
        return pool.submit(_write_report, case, seed, limit).result()


_KINDS = {
    "study": everyday.against_tpe,
    "gp": partial(_suggestions, "gp"),
    "tpe": partial(_suggestions, "tpe"),
    "ax": _in_ax,
    "predict": _second_prediction,
    "report": _report,
}
CASES = {
    "study/plain": "A study of 100 trials, against TPE",
    "study/five folds": "The same with five folds, against TPE with `MedianPruner`",
    "study/100 steps": "The same with curves of 100 steps",
    "gp/30": "A suggestion at 30 trials, against `GPSampler`",
    "gp/100": "The same at 100 trials",
    "tpe/1000": "A suggestion at 1,000 trials, against TPE",
    "ax/": "A suggestion in Ax at 50 trials, against Ax's default",
    "predict/optuna": "A second `predict` in Optuna, against the first",
    "predict/ax": "The same in Ax",
    "report/four objectives": "`report` on 1,000 trials with four objectives",
    "report/choices": "`report` on 5,000 choices with descriptors",
}


def timing(name: str, method: str, seed: int, limit: int) -> Figures:
    kind, case = name.split("/")
    figures = _KINDS[kind](case, seed, limit)
    return {"score": figures["ours"], **figures}
