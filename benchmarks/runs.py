"""One run of each kind of benchmark. Each returns the figures to keep; `score` is the main one."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from scipy.stats import entropy
from sklearn.metrics import f1_score

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import function_problem
from benchmarks.problems.large_models import large_model_problem
from benchmarks.problems.surfaces import LEARNING, LEVEL_SETS, Surface
from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.optuna import predict, weight_history

Figures = dict[str, Any]
# (problem, method, seed, the most trials allowed) -> figures
Run = Callable[[str, str, int, int], Figures]
CURVE_STEP = 5
FEW_TRIALS = (3, 5, 10)


def _internals() -> ModuleType:
    """Imported when needed, since it suits the present revision alone."""
    return import_module("benchmarks.internals")


_OTHER_HOSTS: dict[str, Callable[[Problem, int], list[float]]] = {
    "ax": lambda problem, seed: drivers.run_client(drivers.ax_client(problem, seed), problem),
    "hebo": drivers.run_hebo,
    "cmaes_restarts": drivers.run_cmaes_restarts,
    "best_util": lambda problem, seed: _internals().best_utility_scores(problem, seed),
}


def _standing(scores: list[float], ranked_by: list[float]) -> list[float]:
    """After each trial, the score of the one that has ranked best so far."""
    ranks = np.nan_to_num(ranked_by, nan=np.inf)
    return [scores[np.argmin(ranks[: i + 1])] for i in range(len(scores))]


def optimisation(make_problem: Callable[[str, int], Problem]) -> Run:
    def run(name: str, method: str, seed: int, limit: int) -> Figures:
        given, values = make_problem(name, seed), []

        def observe(params: Params) -> float:
            values.append(given.observe(params))
            return values[-1]

        problem = replace(given, observe=observe, n_trials=min(given.n_trials, limit))
        if method in _OTHER_HOSTS:
            scores = _OTHER_HOSTS[method](problem, seed)
        else:
            study = optuna.create_study(sampler=make_sampler(method, seed))
            scores = drivers.run_study(study, problem)
        best = _standing(scores, values if problem.deploys_luckiest else scores)
        return {"score": best[-1], "curve": best[CURVE_STEP - 1 :: CURVE_STEP]}

    return run


def large_model(name: str, method: str, seed: int, limit: int) -> Figures:
    """The mean of the incumbent's ln(rank) after each of the `FEW_TRIALS`."""
    problem, values = large_model_problem(name, seed), []

    def observe(params: Params) -> float:
        values.append(problem.observe(params))
        return values[-1]

    n_trials = min(problem.n_trials, limit)
    study = optuna.create_study(sampler=make_sampler(method, seed))
    scores = drivers.run_study(study, replace(problem, observe=observe, n_trials=n_trials))
    stages = np.take(_standing(scores, values), np.subtract(FEW_TRIALS, 1), mode="clip")
    return {"score": float(stages.mean()), "stages": stages.tolist()}


def weight_paths(name: str, method: str, seed: int, limit: int) -> Figures:
    problem = function_problem(name, seed)
    study = optuna.create_study(sampler=make_sampler(method, seed))
    scores = drivers.run_study(study, replace(problem, n_trials=min(problem.n_trials, limit)))
    weights = weight_history(study).iloc[::CURVE_STEP]
    return {
        "score": min(scores),
        "entropy": entropy(weights, axis=1).round(3).tolist(),
        "weights": weights.round(3).to_dict("list"),
    }


def _query(study: optuna.Study, surface: Surface, n_trials: int, rng: np.random.Generator) -> None:
    space = {f"x{i}": FloatDistribution(*bound) for i, bound in enumerate(surface.bounds)}
    for _ in range(n_trials):
        trial = study.ask(space)
        x = np.array([trial.params[name] for name in space])
        study.tell(trial, surface.formula(x) + surface.noise * rng.standard_normal())


def _surface_sampler(method: str, seed: int, n_trials: int, **extra: Any) -> Any:
    if method == "random_points":
        return make_sampler("mog", seed, n_startup_trials=n_trials, **extra)
    return make_sampler(method, seed, **extra)


def _with_sampler(study: optuna.Study, sampler: optuna.samplers.BaseSampler) -> optuna.Study:
    """A new study of the same trials. The old one would predict by the options that it stored."""
    other = optuna.create_study(sampler=sampler)
    other.add_trials(study.trials)
    return other


def level_set(name: str, method: str, seed: int, limit: int) -> Figures:
    """F1 on the grid after 5 + 50 queries. A method is `<name>` or `<name>/<acquisition>`."""
    surface, n_trials, rng = LEVEL_SETS[name], min(55, limit), np.random.default_rng(seed)
    grid = surface.grid()
    truth = np.array(list(map(surface.formula, grid))) >= 0
    method, _, acquisition = method.partition("/")
    if acquisition == "rmile":
        found = _internals().rmile_level_set(surface, method, n_trials, seed)
        return {"score": f1_score(truth, found)}
    pool = [{f"x{i}": x for i, x in enumerate(row)} for row in grid.tolist()]
    task = LevelSet(0.0, acquisition or None)
    study = optuna.create_study(
        sampler=_surface_sampler(method, seed, n_trials, task=task, pool=pool)
    )
    _query(study, surface, n_trials, rng)
    if method == "random_points":
        study = _with_sampler(study, make_sampler("mog", seed, task=task))
    return {"score": f1_score(truth, predict(study, pool).level_set)}


def active_learning(name: str, method: str, seed: int, limit: int, nlpd: bool = True) -> Figures:
    """The RMSE against the function, and the NLPD of noisy values, at 1,000 random points."""
    surface, n_trials, rng = LEARNING[name], min(105, limit), np.random.default_rng(seed)
    points = rng.uniform(*np.transpose(surface.bounds), (1000, len(surface.bounds)))
    truth = np.array(list(map(surface.formula, points)))
    seen = truth + surface.noise * rng.standard_normal(len(truth))
    study = optuna.create_study(
        sampler=_surface_sampler(method, seed, n_trials, task=ActiveLearning())
    )
    _query(study, surface, n_trials, rng)
    if method == "random_points":
        study = _with_sampler(study, make_sampler("mog", seed, task=ActiveLearning()))
    mean = predict(study, [{f"x{i}": x for i, x in enumerate(row)} for row in points.tolist()]).mean
    figures = {"score": np.sqrt(np.mean((mean - truth) ** 2))}
    if nlpd:
        figures["nlpd"] = _internals().negative_log_density(study, points, seen)
    return figures
