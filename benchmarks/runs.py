"""One run of each kind of benchmark. Each returns the figures to keep; `score` is the main one."""

from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from scipy.special import logsumexp
from scipy.stats import entropy, norm
from sklearn.metrics import f1_score

from benchmarks import drivers
from benchmarks.baselines import best_utility, core_loop, make_sampler, rmile
from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import box_problem, function_problem
from benchmarks.problems.goals import GOALS
from benchmarks.problems.studies import KINDS, CrashError
from benchmarks.problems.surfaces import LEARNING, LEVEL_SETS, Surface
from benchmarks.problems.surveys import THRESHOLDS, survey
from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.core.history.tasks import Optimization
from hack_plugins.core.mixture.method import N_STARTUP_TRIALS, Method
from hack_plugins.core.space.coordinates import Dimension, Space
from hack_plugins.core.space.region import Region
from hack_plugins.optuna import best_trial, kernel_weights, predict, weight_history
from hack_plugins.optuna.queries import Reading

Figures = dict[str, Any]
# (problem, method, seed, the most trials allowed) -> figures
Run = Callable[[str, str, int, int], Figures]
CURVE_STEP = 5


def _space(bounds: list[tuple[float, float]]) -> Space:
    return Space(tuple(Dimension(f"x{i}", *bound) for i, bound in enumerate(bounds)))


def _best_utility_scores(problem: Problem, seed: int) -> list[float]:
    space = _space([(d.low, d.high) for d in problem.space.values()])
    rng = np.random.default_rng(seed)
    start = Region.whole(space).spread(rng.random((5, len(space))))
    mixture = core_loop(
        space,
        Optimization(maximize=False),
        Method(preset="paper"),
        start,
        lambda x: problem.observe(dict(zip(space.names, x, strict=True))),
        lambda mixture: best_utility(mixture, rng),
        problem.n_trials,
    )
    return [problem.score({}, value) for value in mixture.observations.values]


_OTHER_HOSTS: dict[str, Callable[[Problem, int], list[float]]] = {
    "ax": lambda problem, seed: drivers.run_client(drivers.ax_client(problem, seed), problem),
    "hebo": drivers.run_hebo,
    "cqr": drivers.run_cqr,
    "best_util": _best_utility_scores,
}


def _standing(scores: list[float], ranked_by: list[float]) -> list[float]:
    """After each trial, the score of the one that has ranked best so far."""
    return [scores[np.argmin(ranked_by[: i + 1])] for i in range(len(scores))]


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
            if method == "hack" and len(study.trials) > N_STARTUP_TRIALS:
                figures["weights"] = {k: round(w, 2) for k, w in kernel_weights(study).items()}
                if problem.deploys_luckiest:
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
    grid, space = surface.grid(), _space(surface.bounds)
    truth = np.array(list(map(surface.formula, grid))) >= 0
    method, _, acquisition = method.partition("/")
    if acquisition == "rmile":
        mixture = core_loop(
            space,
            LevelSet(0.0),
            Method(preset="paper", kernels=[method]),
            rng.permutation(grid)[:5],
            lambda x: surface.formula(x) + surface.noise * rng.standard_normal(),
            lambda mixture: rmile(mixture, grid),
            n_trials,
        )
        return {"score": f1_score(truth, mixture.predict(grid).level_set)}
    pool = [dict(zip(space.names, row, strict=True)) for row in grid.tolist()]
    task = LevelSet(0.0, acquisition or None)
    study = optuna.create_study(
        sampler=_surface_sampler(method, seed, n_trials, task=task, pool=pool)
    )
    _query(study, surface, n_trials, rng)
    if method == "random_points":
        study.sampler = make_sampler("mog", seed, task=task)
    return {"score": f1_score(truth, predict(study, pool).level_set)}


def active_learning(name: str, method: str, seed: int, limit: int) -> Figures:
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
    reading = Reading(study)
    _, mixture = reading.reader.fit(reading.key(0))
    means, variances = mixture.unwarp(*mixture.target_moments(points, noisy=True))
    densities = norm.logpdf(seen, means, np.sqrt(variances))
    return {
        "score": np.sqrt(np.mean((mixture.weights @ means - truth) ** 2)),
        "nlpd": -logsumexp(densities, axis=0, b=mixture.weights[:, None]).mean(),
    }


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
        client.set_generation_strategy(hack_generation_strategy(seed=seed))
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
        return {"score": scores[np.argmin(values if problem.deploys_luckiest else scores)]}

    return run
