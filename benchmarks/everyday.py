"""The time of a whole everyday study, in which the objective itself takes none.

Eight parameters have LightGBM's names, so the built-in prior is used. The objective is a noisy
bowl, reported at once, as five folds, or as a curve of 100 steps.
"""

import time
from functools import partial

import numpy as np
import optuna

from benchmarks.baselines import make_sampler
from benchmarks.runs import Figures
from hack_plugins import HackPruner

KINDS = {"plain": 0, "five folds": 5, "100 steps": 100}
N_TRIALS = 100
# The best setting, as the logarithms of the parameters, and how fast the loss rises around it.
CENTRE = np.log([0.04, 40, 400, 25, 0.8, 0.6, 0.05, 0.5])
WIDTHS = np.array([1.2, 2.0, 1.5, 2.5, 1.0, 1.0, 9.0, 7.0])


def _objective(n_steps: int, rng: np.random.Generator, trial: optuna.Trial) -> float:
    params = [
        trial.suggest_float("learning_rate", 1e-3, 0.3, log=True),
        trial.suggest_int("num_leaves", 4, 256, log=True),
        trial.suggest_int("n_estimators", 50, 1000),
        trial.suggest_int("min_child_samples", 5, 100),
        trial.suggest_float("subsample", 0.5, 1.0),
        trial.suggest_float("colsample_bytree", 0.3, 1.0),
        trial.suggest_float("reg_alpha", 1e-8, 10.0, log=True),
        trial.suggest_float("reg_lambda", 1e-8, 10.0, log=True),
    ]
    distance = np.square((np.log(params) - CENTRE) / WIDTHS).sum()
    loss = float(0.3 + 0.05 * np.log1p(distance) + 0.001 * rng.normal())
    steps, noise = np.arange(1, n_steps + 1), 0.003 * rng.normal(size=n_steps)
    are_folds = n_steps == KINDS["five folds"]
    if are_folds:
        reports = loss + 0.02 * np.sin(2.0 * steps) + noise
    else:
        reports = loss + 0.4 * np.exp(-steps * params[0] ** 0.3 / 4) + noise / 3
    for step, value in enumerate(reports.tolist()):
        trial.report(value, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss if not n_steps else float(reports.mean() if are_folds else reports[-1])


def study_seconds(sampler: str, kind: str, seed: int, n_trials: int = N_TRIALS) -> float:
    """The processor time of one study. HACK has its own pruner, and a peer `MedianPruner`."""
    pruner = HackPruner() if sampler == "hack" else optuna.pruners.MedianPruner()
    study = optuna.create_study(sampler=make_sampler(sampler, seed), pruner=pruner)
    start = time.process_time()
    study.optimize(partial(_objective, KINDS[kind], np.random.default_rng(seed)), n_trials)
    return time.process_time() - start


def against_tpe(kind: str, seed: int, limit: int) -> Figures:
    """Our time and TPE's. A short study of each comes first, so that no import is timed."""
    for sampler in ("hack", "tpe"):
        study_seconds(sampler, kind, seed, min(15, limit))
    ours, theirs = (study_seconds(one, kind, seed, min(N_TRIALS, limit)) for one in ("hack", "tpe"))
    return {"ours": ours, "theirs": theirs}
