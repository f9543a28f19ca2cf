"""Runs under a budget of epochs or of training time, and runs that may stop early."""

from collections.abc import Callable

import numpy as np
import optuna
from optuna import pruners
from optuna.trial import TrialState

from benchmarks import drivers
from benchmarks.baselines import make_sampler, sampler_within
from benchmarks.problems import Problem
from benchmarks.problems.functions import FUNCTIONS, moved_problem
from benchmarks.problems.rough import noisy_problem
from benchmarks.problems.training import LCBENCH, training
from benchmarks.problems.yahpo import surrogate_problem, surrogate_task
from benchmarks.runs import Figures
from hack_plugins.optuna import StopWhenConverged

WHOLE_RUNS = 20
# Some pruners stop nearly every trial at its first step. A study then ends here.
MAX_TRIALS = 250
# By the steps of a whole run.
PRUNERS: dict[str, Callable[[int], pruners.BasePruner]] = {
    "none": lambda _: pruners.NopPruner(),
    "hyperband5": lambda n_steps: pruners.HyperbandPruner(5, n_steps),
    "hyperband": lambda _: pruners.HyperbandPruner(),
    "halving": lambda _: pruners.SuccessiveHalvingPruner(),
    "median": lambda _: pruners.MedianPruner(),
}
DEAREST_TRIALS, STOPPING_TRIALS = 60, 150
# In points of accuracy, and as shares of the regret that one random point in ten gets below.
ACCURACY_TOLERANCE, TOLERANCES = 0.5, {"smooth": 0.01, "noisy": 0.05}
STOPPING = [*LCBENCH, *(f"{kind}/{name}" for kind in TOLERANCES for name in FUNCTIONS)]


def pruning(name: str, method: str, seed: int, limit: int) -> Figures:
    """`<sampler>/<pruner>`. The curve holds the best finished run after each whole run's steps."""
    (sampler, pruner), run = method.split("/"), training(name, seed)
    study = optuna.create_study(
        sampler=make_sampler(sampler, seed),
        pruner=PRUNERS[pruner](run.n_steps),
        study_name=f"{name}/{seed}",  # Hyperband draws its brackets from it.
    )
    spent, curve = 0.0, np.full(WHOLE_RUNS, np.inf)
    for _ in range(min(MAX_TRIALS, limit)):
        study.optimize(run.objective, 1)
        trial = study.get_trials(deepcopy=False)[-1]
        spent += len(trial.intermediate_values)
        if (at := int(np.ceil(spent / run.n_steps)) - 1) >= WHOLE_RUNS:
            break
        if trial.state == TrialState.COMPLETE:
            curve[at:] = np.minimum(curve[at:], run.score(trial.value))
    return {"score": curve[-1], "curve": curve.tolist(), "n_trials": trial.number}


def cost(name: str, method: str, seed: int, limit: int) -> Figures:
    """On `lcbench`, in the training time of so many median settings: `<sampler>[/<settings>]`."""
    problem, surrogate = surrogate_problem(name, seed), surrogate_task(name)[0]
    sampler, _, n_runs = method.partition("/")
    sample = np.random.default_rng(0).random((1000, len(problem.space)))
    left = int(n_runs or WHOLE_RUNS) * np.median(surrogate.times(surrogate.settings(sample)))
    study, best = optuna.create_study(sampler=sampler_within(left, sampler, seed)), np.inf
    for _ in range(min(MAX_TRIALS, limit)):
        trial = drivers.ask(study, problem)
        (time,), value = surrogate.times([trial.params]), problem.observe(trial.params)
        if (left := left - time) < 0 and trial.number:
            break
        trial.set_user_attr("time", time)
        study.tell(trial, value)
        best = min(best, problem.score(trial.params, value))
    return {"score": best, "n_trials": trial.number}


def dearest(name: str, method: str, seed: int, limit: int) -> Figures:
    """60 trials of `lcbench`, with a made-up cost that rises 100-fold from a median to the best."""
    problem = surrogate_problem(name, seed)
    _, best, median = surrogate_task(name)
    study = optuna.create_study(sampler=make_sampler(method, seed))
    for _ in range(min(DEAREST_TRIALS, limit)):
        trial = drivers.ask(study, problem)
        value = problem.observe(trial.params)
        trial.set_user_attr("time", 100 ** max((-value - median) / (best - median), 0.0))
        study.tell(trial, value)
    return {"score": problem.score({}, study.best_value)}


def _with_tolerance(name: str, seed: int) -> tuple[Problem, float, float]:
    """Also the objective's units per unit of regret."""
    kind, own = name.split("/", 1)
    if kind == "lcbench":
        _, best, median = surrogate_task(name)
        return surrogate_problem(name, seed), ACCURACY_TOLERANCE, best - median
    problem = (moved_problem if kind == "smooth" else noisy_problem)(own, seed)
    clean, rng = moved_problem(own, seed), np.random.default_rng(seed)
    sample = (dict(zip(clean.space, x, strict=True)) for x in rng.random((200, len(clean.space))))
    good = np.exp(np.quantile([clean.score(p, clean.observe(p)) for p in sample], 0.1))
    return problem, TOLERANCES[kind] * good, 1.0


def stopping(name: str, method: str, seed: int, limit: int) -> Figures:
    """The trial at which the rule stops, and what the rest truly gain, in tolerances."""
    problem, tolerance, unit = _with_tolerance(name, seed)
    study, rule = (
        optuna.create_study(sampler=make_sampler(method, seed)),
        StopWhenConverged(tolerance),
    )
    regrets, stopped = [], None
    for _ in range(min(STOPPING_TRIALS, limit)):
        trial = drivers.ask(study, problem)
        study.tell(trial, problem.observe(trial.params))
        regrets.append(unit * np.exp(problem.score(study.best_params, study.best_value)))
        if stopped is None and rule.should_stop(study):
            stopped = len(regrets)
    stopped = stopped or len(regrets)
    return {"score": stopped, "forgone": (regrets[stopped - 1] - regrets[-1]) / tolerance}
