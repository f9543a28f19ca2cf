"""How often intervals hold the truth: at the winner, at untried settings, and after `confirm`."""

from dataclasses import replace

import numpy as np
import optuna

from benchmarks import drivers
from benchmarks.baselines import make_sampler
from benchmarks.problems.seeded import SeededTask, seeded_task
from benchmarks.runs import Figures
from hack_plugins.optuna import best_trial, confirm, predict

# The numbers of trials after which a study is judged.
STAGES = (10, 20, 50)
# The number of trials that `confirm` follows.
N_BEFORE_CONFIRM = 20


def _judged(study: optuna.Study, task: SeededTask) -> Figures:
    """Intervals are given as offsets from the truth."""
    params = best_trial(study).params
    # A few trials may not show yet which parameters exist together, and `predict` then refuses.
    seen = {frozenset(trial.params) for trial in study.trials}
    others = [one for one in task.others if frozenset(one) in seen]
    try:
        prediction = predict(study, [params, *others])
    except ValueError:
        prediction, others = predict(study, [params]), []
    truths = np.array([task.truth(one)[0] for one in (params, *others)])
    lower, upper = prediction.lower - truths, prediction.upper - truths
    figures: Figures = {"n": len(study.trials), "winner": [lower[0], upper[0]]}
    if others:
        figures["untried"] = float(np.mean((lower[1:] <= 0) & (upper[1:] >= 0)))
    return figures


def _confirmed(study: optuna.Study, task: SeededTask) -> list[float]:
    def objective(trial: optuna.Trial) -> float:
        problem = task.problem
        for name in sorted(problem.space, key=lambda name: name in problem.parents):
            parent, values = problem.parents.get(name, (None, [None]))
            if trial.params.get(parent) in values:
                drivers.suggest(trial, name, problem.space[name])
        return task.problem.observe(trial.params)

    copy = optuna.create_study(sampler=make_sampler("hack", 0))
    copy.add_trials(study.trials)
    winner = confirm(copy, objective)
    truth = task.truth(dict(winner.params))[0]
    return [winner.lower - truth, winner.upper - truth]


def intervals(name: str, method: str, seed: int, limit: int) -> Figures:
    """The score is whether the last interval at the winner holds."""
    task, study = (
        seeded_task(name, seed, 0),
        optuna.create_study(sampler=make_sampler("hack", seed)),
    )
    figures: Figures = {"stages": []}
    for n in sorted({min(n, max(limit, 8)) for n in STAGES}):
        drivers.run_study(study, replace(task.problem, n_trials=n - len(study.trials)))
        figures["stages"].append(_judged(study, task))
        if n == N_BEFORE_CONFIRM:
            figures["confirmed"] = _confirmed(study, task)
    lower, upper = figures["stages"][-1]["winner"]
    return figures | {"score": float(lower <= 0 <= upper)}
