"""Run one optimiser on one problem. Each driver returns the score of every trial, in order."""

import logging
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.problems import Params, Problem, value_at


def suggest(trial: optuna.Trial, name: str, d: Any) -> Any:
    if isinstance(d, CategoricalDistribution):
        return trial.suggest_categorical(name, d.choices)
    ask_for = trial.suggest_int if isinstance(d, IntDistribution) else trial.suggest_float
    return ask_for(name, d.low, d.high, step=d.step, log=d.log)


def ask(study: optuna.Study, problem: Problem) -> optuna.Trial:
    trial = study.ask({k: d for k, d in problem.space.items() if k not in problem.parents})
    for child, (parent, values) in problem.parents.items():
        if trial.params[parent] in values:
            suggest(trial, child, problem.space[child])
    if problem.snap is not None:
        overwrite(study, trial, problem.snap(trial.params))
    return trial


def overwrite(study: optuna.Study, trial: optuna.Trial, params: Params) -> None:
    """Change what a running trial was given, for which Optuna has no public way."""
    for name, d in trial.distributions.items():
        study._storage.set_trial_param(trial._trial_id, name, d.to_internal_repr(params[name]), d)
    trial._cached_frozen_trial.params.update(params)


def run_study(study: optuna.Study, problem: Problem) -> list[float]:
    scores = []
    for _ in range(problem.n_trials):
        trial = ask(study, problem)
        value = problem.observe(trial.params)
        study.tell(trial, value)
        scores.append(problem.score(trial.params, value))
        if scores[-1] <= problem.floor:
            break
    return scores + scores[-1:] * (problem.n_trials - len(scores))


def _refuse_snapping(problem: Problem, optimiser: str) -> None:
    if problem.snap is not None:
        raise ValueError(f"The driver of {optimiser} cannot move a suggestion to a recorded run.")


def ax_client(problem: Problem, seed: int) -> Any:
    """A client with the problem's space and Ax's default strategy, less its centre point."""
    from ax.api.client import Client
    from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    _refuse_snapping(problem, "Ax")

    def config(name: str, distribution: Any) -> Any:
        if isinstance(distribution, CategoricalDistribution):
            return ChoiceParameterConfig(name, list(distribution.choices), "str", is_ordered=False)
        kind = "int" if isinstance(distribution, IntDistribution) else "float"
        return RangeParameterConfig(name, (distribution.low, distribution.high), kind)

    set_ax_logger_levels(logging.ERROR)
    client = Client(random_seed=seed)
    client.configure_experiment([config(*item) for item in problem.space.items()])
    client.configure_optimization(objective="-loss")
    client.configure_generation_strategy(
        initialize_with_center=False, initialization_random_seed=seed
    )
    return client


def run_client(client: Any, problem: Problem) -> list[float]:
    scores = []
    for _ in range(problem.n_trials):
        ((index, params),) = client.get_next_trials(1).items()
        value = problem.observe(params)
        client.complete_trial(index, {"loss": value})
        scores.append(problem.score(params, value))
    return scores


def run_hebo(problem: Problem, seed: int) -> list[float]:
    import torch
    from hebo.design_space.design_space import DesignSpace
    from hebo.optimizers.hebo import HEBO

    _refuse_snapping(problem, "HEBO")

    def config(name: str, distribution: Any) -> dict[str, Any]:
        if isinstance(distribution, CategoricalDistribution):
            return {"name": name, "type": "cat", "categories": list(distribution.choices)}
        kind = "int" if isinstance(distribution, IntDistribution) else "num"
        return {"name": name, "type": kind, "lb": distribution.low, "ub": distribution.high}

    np.random.seed(seed)  # noqa: NPY002  HEBO draws from the global generators.
    torch.manual_seed(seed)
    space = DesignSpace().parse([config(*item) for item in problem.space.items()])
    optimiser = HEBO(space, scramble_seed=seed)
    scores = []
    for _ in range(problem.n_trials):
        frame = optimiser.suggest()
        (params,) = frame.to_dict("records")
        value = problem.observe(params)
        optimiser.observe(frame, np.array([[value]]))
        scores.append(problem.score(params, value))
    return scores


def flaml_space(space: dict[str, Any]) -> dict[str, Any]:
    from flaml import tune

    def domain(d: Any) -> Any:
        if isinstance(d, CategoricalDistribution):
            return tune.choice(list(d.choices))
        if isinstance(d, IntDistribution):
            return (tune.lograndint if d.log else tune.randint)(d.low, d.high + 1)
        return (tune.loguniform if d.log else tune.uniform)(d.low, d.high)

    return {name: domain(d) for name, d in space.items()}


def run_cmaes_restarts(problem: Problem, seed: int) -> list[float]:
    """The package behind `CmaEsSampler`, with its start, and restarts of doubled population.

    Optuna has moved its own restarts to OptunaHub.
    """
    from cmaes import CMA

    d, rng, scores = len(problem.space), np.random.default_rng(seed), []
    mean, size = np.full(d, 0.5), None
    while len(scores) < problem.n_trials:
        box = np.tile([0.0, 1.0], (d, 1))
        es = CMA(mean, 1 / 6, box, seed=int(rng.integers(2**31)), population_size=size)
        while len(scores) < problem.n_trials and not (es.generation and es.should_stop()):
            told = []
            for x in [es.ask() for _ in range(es.population_size)]:
                values = map(value_at, problem.space.values(), x)
                params = dict(zip(problem.space, values, strict=True))
                told.append((x, value := problem.observe(params)))
                scores.append(problem.score(params, value))
            es.tell(told)
        mean, size = rng.random(d), 2 * es.population_size
    return scores[: problem.n_trials]
