"""One run of each kind of benchmark. Each returns the figures to keep; `score` is the main one."""

from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from scipy.stats import entropy
from sklearn.metrics import f1_score

from benchmarks import drivers
from benchmarks.baselines import OVERRIDES, make_sampler
from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import box_problem, function_problem
from benchmarks.problems.goals import GOALS
from benchmarks.problems.studies import KINDS, CrashError
from benchmarks.problems.surfaces import LEARNING, LEVEL_SETS, Surface
from benchmarks.problems.surveys import THRESHOLDS, survey
from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.optuna import best_trial, predict, weight_history

Figures = dict[str, Any]
# (problem, method, seed, the most trials allowed) -> figures
Run = Callable[[str, str, int, int], Figures]
CURVE_STEP = 5


def _internals() -> ModuleType:
    """Imported when needed, since it suits the present revision alone."""
    return import_module("benchmarks.internals")


_OTHER_HOSTS: dict[str, Callable[[Problem, int], list[float]]] = {
    "ax": lambda problem, seed: drivers.run_client(drivers.ax_client(problem, seed), problem),
    "hebo": drivers.run_hebo,
    "cqr": drivers.run_cqr,
    "cmaes_restarts": drivers.run_cmaes_restarts,
    "best_util": lambda problem, seed: _internals().best_utility_scores(problem, seed),
}


def _standing(scores: list[float], ranked_by: list[float]) -> list[float]:
    """After each trial, the score of the one that has ranked best so far."""
    ranks = np.nan_to_num(ranked_by, nan=np.inf)
    return [scores[np.argmin(ranks[: i + 1])] for i in range(len(scores))]


def optimisation(make_problem: Callable[[str, int], Problem]) -> Run:
    def run(name: str, method: str, seed: int, limit: int) -> Figures:
        given, figures, values = make_problem(name, seed), {}, []

        def observe(params: Params) -> float:
            values.append(given.observe(params))
            return values[-1]

        problem = replace(given, observe=observe, n_trials=min(given.n_trials, limit))
        if method in _OTHER_HOSTS:
            scores = _OTHER_HOSTS[method](problem, seed)
        else:
            study = optuna.create_study(sampler=make_sampler(method, seed))
            scores = drivers.run_study(study, problem)
            if method == "hack" and problem.deploys_luckiest and problem.n_trials > 2 * CURVE_STEP:
                figures["by_model"] = scores[best_trial(study).number]
        best = _standing(scores, values if problem.deploys_luckiest else scores)
        return {"score": best[-1], "curve": best[CURVE_STEP - 1 :: CURVE_STEP], **figures}

    return run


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
        study.sampler = make_sampler("mog", seed, task=task)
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
        study.sampler = make_sampler("mog", seed, task=ActiveLearning())
    mean = predict(study, [{f"x{i}": x for i, x in enumerate(row)} for row in points.tolist()]).mean
    figures = {"score": np.sqrt(np.mean((mean - truth) ** 2))}
    if nlpd:
        figures["nlpd"] = _internals().negative_log_density(study, points, seen)
    return figures


def mapping(name: str, method: str, seed: int, limit: int) -> Figures:
    """After 100 queries of `<survey>`, the RMSE. Of `<survey>/level`, 1 − F1."""
    name, _, level = name.partition("/")
    (places, values), n_trials = survey(name), min(100, limit)
    space = {k: FloatDistribution(column.min(), column.max()) for k, column in places.items()}
    known = dict(zip(places.itertuples(index=False, name=None), values, strict=True))
    task = LevelSet(THRESHOLDS[name]) if level else ActiveLearning()
    n_random = {"n_startup_trials": n_trials} if method == "random_points" else {}
    study = optuna.create_study(
        sampler=make_sampler("hack", seed, task=task, pool=places, **n_random)
    )
    drivers.run_study(
        study, Problem(space, lambda p: known[tuple(p.values())], lambda *_: 0, n_trials)
    )
    study.sampler = make_sampler("hack", seed, task=task)
    belief = predict(study, places)
    if level:
        return {"score": 1 - f1_score(values >= THRESHOLDS[name], belief.level_set)}
    return {"score": np.sqrt(np.mean((belief.mean - values) ** 2))}


def real_study(name: str, method: str, seed: int, limit: int) -> Figures:
    kind = KINDS[name]
    study = optuna.create_study(
        sampler=make_sampler(method, seed),
        pruner=optuna.pruners.MedianPruner(n_warmup_steps=1),
        directions=["minimize"] * len(kind.worst),
    )
    study.optimize(lambda t: kind.objective(t, seed), min(kind.n_trials, limit), catch=CrashError)
    return {"score": kind.score(study)}


def ax_goal(name: str, method: str, seed: int, limit: int) -> Figures:
    from hack_plugins.ax import hack_generation_strategy

    goal, rows = GOALS[name], []
    client = drivers.ax_client(box_problem(np.sum, [(0, 1)] * goal.n_dimensions, 0.0), seed)
    client.configure_optimization(goal.objective, goal.constraints)
    if method == "hack":
        client.set_generation_strategy(hack_generation_strategy(seed=seed, **OVERRIDES))
    for _ in range(min(goal.n_trials, limit)):
        ((index, params),) = client.get_next_trials(1).items()
        client.complete_trial(index, metrics := goal.evaluate(params))
        rows.append(list(metrics.values()))
    return {"score": float(goal.score(np.array(rows)))}


def workers(make_problem: Callable[[str, int], Problem]) -> Run:
    """`<sampler>/<workers>`. Trial times are log-normal, with a factor of e for one deviation."""

    def run(name: str, method: str, seed: int, limit: int) -> Figures:
        problem, (sampler, n_workers) = make_problem(name, seed), method.split("/")
        study, rng = (
            optuna.create_study(sampler=make_sampler(sampler, seed)),
            np.random.default_rng([seed, 6]),
        )
        running: list[tuple[float, optuna.Trial]] = []
        now, scores, values = 0.0, [], []
        for n_left in reversed(range(min(problem.n_trials, limit))):
            heappush(running, (now + rng.lognormal(), drivers.ask(study, problem)))
            while len(running) == int(n_workers) or (running and not n_left):
                now, trial = heappop(running)
                values.append(problem.observe(trial.params))
                scores.append(problem.score(trial.params, values[-1]))
                study.tell(trial, values[-1])
        return {"score": _standing(scores, values if problem.deploys_luckiest else scores)[-1]}

    return run
