"""Runs that start from earlier studies, or from hints."""

import time
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import optuna
from optuna.storages import InMemoryStorage

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems import Params, Problem, value_at
from benchmarks.problems.functions import FUNCTIONS, function_problem
from benchmarks.problems.live import live_problem
from benchmarks.problems.recorded import RECORDED, recorded_problem
from benchmarks.problems.training import LCBENCH
from benchmarks.problems.yahpo import best_point, surrogate_problem
from benchmarks.runs import CURVE_STEP, Figures
from hack_plugins.optuna import kernel_weights

RELATED = [*LCBENCH, *RECORDED]
N_SOURCES, N_GOOD, N_USELESS = 5, 2, 8
N_STORED, N_SHUFFLED = 10, 9
EARLY, LATE, LATE_WITH_HINTS = 20, 60, 70
# How far a good hint may be from the optimum, as a share of each range.
HINT_ERROR = 0.1
# What scikit-learn and LightGBM use if they are told nothing, where the range holds it.
DEFAULTS: dict[str, Params] = {
    "svr_diabetes": {"kernel": "rbf", "C": 1.0, "gamma": 0.1, "epsilon": 0.1, "coef0": 0.0},
    "lightgbm_diabetes": {
        "n_estimators": 100,
        "learning_rate": 0.1,
        "num_leaves": 31,
        "min_child_samples": 20,
        "colsample_bytree": 1.0,
        "extra_trees": False,
    },
    "mlp_wine": {
        "hidden_layer_sizes": 100,
        "activation": "relu",
        "alpha": 1e-4,
        "learning_rate_init": 1e-3,
        "beta_1": 0.9,
    },
    "sgd_cancer": {
        "alpha": 1e-4,
        "l1_ratio": 0.15,
        "learning_rate": "optimal",
        "power_t": 0.5,
        "average": False,
    },
}


def _problem(name: str, seed: int) -> Problem:
    if name in FUNCTIONS:
        return function_problem(name, seed)
    return (surrogate_problem if name in LCBENCH else recorded_problem)(name, seed)


def _figures(study: optuna.Study, problem: Problem, n_trials: int) -> Figures:
    best = np.minimum.accumulate(drivers.run_study(study, replace(problem, n_trials=n_trials)))
    return {"score": best[-1], "curve": best[CURVE_STEP - 1 :: CURVE_STEP].tolist()}


@cache
def _earlier(name: str, seed: int) -> optuna.Study:
    study = optuna.create_study(sampler=make_sampler("tpe", seed))
    drivers.run_study(study, replace(_problem(name, seed), floor=-np.inf))
    return study


def _with_values(study: optuna.Study, values: Any) -> optuna.Study:
    other = optuna.create_study()
    for trial, value in zip(study.trials, values, strict=True):
        trial.value = float(value)
        other.add_trial(trial)
    return other


def related(name: str, method: str, seed: int, limit: int) -> Figures:
    """Sources are TPE's studies of other tasks of the family. XGBoost's has only four others."""
    rng = np.random.default_rng([seed, RELATED.index(name)])
    others = [k for k in RELATED if k != name and k.split("/")[0] == name.split("/")[0]]
    n_sources = 0 if method == "cold" else N_SOURCES
    sources = [_earlier(str(k), seed) for k in rng.permutation(others)[:n_sources]]
    values = [np.array([t.value for t in source.get_trials(False)]) for source in sources]
    if method == "misleading":
        sources = [_with_values(s, -own) for s, own in zip(sources, values, strict=True)]
    if method == "mixed":
        # The good ones are other studies of the task itself, and the useless have shuffled values.
        pairs = [(sources[k % len(sources)], values[k % len(sources)]) for k in range(N_USELESS)]
        sources = [_earlier(name, seed + 1 + k) for k in range(N_GOOD)]
        sources += [_with_values(source, rng.permutation(own)) for source, own in pairs]
    given = {} if method in ("cold", "enqueued") else {"related": sources}
    study = optuna.create_study(sampler=make_sampler("hack", seed, **given))
    for source in sources if method == "enqueued" else ():
        study.enqueue_trial(source.best_params)
    n_trials = min(LATE if method in ("cold", "misleading") else EARLY, limit)
    figures = _figures(study, _problem(name, seed), n_trials)
    if method == "mixed":
        weights = [w for k, w in kernel_weights(study).items() if k.startswith("related:")]
        figures["good"] = sum(weights[:N_GOOD]) / (sum(weights) or 1.0)
    return figures


def from_storage(name: str, method: str, seed: int, limit: int) -> Figures:
    """Ten studies of other tasks. With "hundred", each also has nine copies with shuffled values.

    Those have the same parameters, so that only the results can tell them from the ten.
    """
    rng, storage = np.random.default_rng([seed, LCBENCH.index(name)]), InMemoryStorage()
    others = rng.permutation([k for k in LCBENCH if k != name])[:N_STORED]
    studies = [_earlier(str(k), seed) for k in others]
    for study in list(studies) * (N_SHUFFLED if method == "hundred" else 0):
        studies.append(_with_values(study, rng.permutation([t.value for t in study.trials])))
    for study, place in zip(studies, rng.permutation(len(studies)), strict=True):
        optuna.create_study(storage=storage, study_name=str(place)).add_trials(study.trials)
    problem, n_trials = _problem(name, seed), min(EARLY, limit)
    start = time.process_time()
    sampler = make_sampler("hack", seed, related=storage)
    read = time.process_time()
    figures = _figures(optuna.create_study(sampler=sampler), problem, n_trials)
    return figures | {"reading": read - start, "per_trial": (time.process_time() - read) / n_trials}


def _hints(name: str, method: str, seed: int, problem: Problem) -> Params:
    """In the unit cube first: near the optimum, or at the worst corner."""
    d = len(problem.space)
    corners = np.transpose(np.unravel_index(np.arange(2**d), [2] * d)).astype(float)
    best = np.array(FUNCTIONS[name].minimiser) if name in FUNCTIONS else best_point(name)
    near = best + np.random.default_rng(seed).uniform(-HINT_ERROR, HINT_ERROR, d)
    settings = [_setting(problem, unit) for unit in ([near] if method == "near" else corners)]
    return max(settings, key=problem.observe)


def _setting(problem: Problem, unit: Any) -> Params:
    pairs = zip(problem.space.items(), unit, strict=True)
    return {name: d.to_external_repr(float(value_at(d, u))) for (name, d), u in pairs}


def hinted(name: str, method: str, seed: int, limit: int) -> Figures:
    problem = _problem(name, seed)
    hints = {} if method == "cold" else _hints(name, method, seed, problem)
    study = optuna.create_study(sampler=make_sampler("hack", seed, hints=hints))
    return _figures(study, problem, min(EARLY if method == "near" else LATE_WITH_HINTS, limit))


def from_defaults(name: str, method: str, seed: int, limit: int) -> Figures:
    hints = DEFAULTS[name] if method == "defaults" else {}
    study = optuna.create_study(sampler=make_sampler("hack", seed, hints=hints))
    return _figures(study, live_problem(name, seed), min(EARLY, limit))
