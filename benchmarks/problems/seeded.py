"""Noisy objectives whose true mean is known at every setting.

A problem is `function<d>/<k>`, `<recorded family>/<position>` or `live/<data set>`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn.model_selection import KFold

from benchmarks.problems import Params, Problem
from benchmarks.problems.data import data_file
from benchmarks.problems.datasets import HELD_OUT, split
from benchmarks.problems.families import FAMILIES, Family
from benchmarks.problems.functions import Vector, box_problem
from benchmarks.problems.recorded import RecordedTask, snapping, task_of

DIMENSIONS = (2, 4, 8, 14, 20)
N_UNTRIED = 40
# A live setting's true mean is that of so many further runs, on so many rows in three folds.
N_RERUNS, LIVE_ROWS = 16, 240


@dataclass(frozen=True)
class SeededTask:
    """`truth` gives a setting's true mean and the sd of its noise. `others` are random settings."""

    problem: Problem
    truth: Callable[[Params], tuple[float, float]]
    others: list[Params]


def _random_settings(problem: Problem, n: int, seed: int) -> list[Params]:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed % 2**32))
    return [study.ask(problem.space).params for _ in range(n)]


def _formula(kind: int, d: int, rng: np.random.Generator) -> Callable[[Vector], float]:
    """A bowl, a cusp, a bowl with steep walls, or waves. A few parameters matter most."""
    weights, centre = rng.uniform(0.3, 0.8) ** rng.permutation(d), rng.uniform(0.15, 0.85, d)
    frequencies, phases = 5 * weights * rng.standard_normal((30, d)), rng.uniform(0, 7, 30)
    formulas = [
        lambda x: weights @ (x - centre) ** 2,
        lambda x: weights @ np.abs(x - centre),
        lambda x: np.expm1(8 * weights @ (x - centre) ** 2 / weights.sum()),
        lambda x: np.cos(frequencies @ x + phases).sum(),
    ]
    return formulas[kind % len(formulas)]


def _function(d: int, k: int, rng: np.random.Generator) -> SeededTask:
    """The noise is 3% to 50% of the function's sd. For every third k, it grows with the value."""
    formula = _formula(k, d, rng)
    sample = np.array(list(map(formula, rng.random((500, d)))))
    usual_sd = sample.std() * np.exp(rng.uniform(np.log(0.03), np.log(0.5)))

    def moments(x: Vector) -> tuple[float, float]:
        height = max(formula(x) - sample.min(), 0.0) / (np.median(sample) - sample.min())
        return float(formula(x)), float(usual_sd * (0.3 + height if k % 3 == 0 else 1.0))

    problem = box_problem(lambda x: float(rng.normal(*moments(x))), [(0, 1)] * d, -np.inf)
    return SeededTask(
        problem,
        lambda params: moments(np.array([params[name] for name in problem.space])),
        _random_settings(problem, N_UNTRIED, int(rng.integers(2**31))),
    )


def _with_seeds(name: str, result: str, sign: float) -> pd.DataFrame:
    """A row per run and seed."""
    runs = pd.read_csv(data_file(f"mlp_times/{name}.csv.gz")).rename_axis("run").reset_index()
    runs = pd.wide_to_long(runs, [result, "seconds"], "run", "seed", "_").reset_index()
    return runs.assign(loss=sign * runs[result])


_HPOBENCH = ["alpha", "batch_size", "learning_rate_init", "width", "depth"]
_HPOLIB = ["batch_size", "init_lr", "n_units_1", "n_units_2", "dropout_1", "dropout_2"]
_HPOLIB_CHOICES = dict.fromkeys(["activation_fn_1", "activation_fn_2"], Choice(["relu", "tanh"]))
_HPOLIB_CHOICES["lr_schedule"] = Choice(["const", "cosine"])
SEEDED_FAMILIES = {
    "arlbench": FAMILIES["arlbench"],
    "hpobench": Family(
        lambda: _with_seeds("hpobench", "val_acc", -1),
        8,
        200,
        dict.fromkeys(_HPOBENCH),
        _HPOBENCH[:4],
    ),
    "hpolib": Family(
        lambda: _with_seeds("hpolib", "val_loss", 1),
        4,
        200,
        dict.fromkeys(_HPOLIB) | _HPOLIB_CHOICES,
        _HPOLIB[:4],
    ),
}


@cache
def family_runs(family: str) -> pd.DataFrame:
    return SEEDED_FAMILIES[family].read()


@cache
def _recorded_task(family: str, position: int) -> RecordedTask:
    return task_of(SEEDED_FAMILIES[family], family_runs(family), position)


def _recorded(family: str, position: int, rng: np.random.Generator) -> SeededTask:
    """A trial sees one of a setting's seeds, and the truth is their mean."""
    task = _recorded_task(family, position)
    results = {frozenset(s.items()): r for s, r in zip(task.settings, task.results, strict=True)}
    whole = [
        s for s, own in zip(task.settings, task.results, strict=True) if np.isfinite(own).all()
    ]

    def truth(params: Params) -> tuple[float, float]:
        own = results[frozenset(params.items())]
        return float(np.nanmean(own)), float(np.nanstd(own))

    others = [whole[k] for k in rng.permutation(len(whole))[:N_UNTRIED]]
    return SeededTask(snapping(task, SEEDED_FAMILIES[family], rng)[0], truth, others)


LIVE_SPACE = {
    "n_estimators": Int(10, 60),
    "learning_rate": Float(0.01, 0.5, log=True),
    "num_leaves": Int(2, 16, log=True),
    "min_child_samples": Int(2, 40, log=True),
    "colsample_bytree": Float(0.3, 1),
    "bagging_fraction": Float(0.4, 1),
    "reg_alpha": Float(1e-3, 10, log=True),
    "reg_lambda": Float(1e-3, 30, log=True),
}


def live_folds(data_set: str, n_folds: int) -> Callable[[Params, int], Iterator[float]]:
    """LightGBM's error in each fold, from a setting and a seed that also draws the folds."""
    import lightgbm

    data = split(data_set)
    x, y = data.train_x[:LIVE_ROWS], data.train_y[:LIVE_ROWS]
    y = (y == np.bincount(y.astype(int)).argmax()) * 1.0 if data.n_classes else y / y.std()
    fixed = {"objective": "binary" if data.n_classes else "l2", "bagging_freq": 1, "verbose": -1}
    fixed |= {"num_threads": 1, "force_col_wise": True, "max_bin": 31}

    def errors(params: Params, seed: int) -> Iterator[float]:
        for train, valid in KFold(n_folds, shuffle=True, random_state=seed).split(x):
            rows = lightgbm.Dataset(x[train], y[train])
            model = lightgbm.train(params | fixed | {"seed": seed}, rows)
            yield float(np.mean((model.predict(x[valid], num_threads=1) - y[valid]) ** 2))

    return errors


def _live(data_set: str, rng: np.random.Generator) -> SeededTask:
    """LightGBM's cross-validation, with new folds and a new seed in every trial."""
    errors = live_folds(data_set, n_folds=3)

    def observe(params: Params) -> float:
        return float(np.mean(list(errors(params, int(rng.integers(2**31))))))

    @cache
    def rerun(setting: frozenset) -> tuple[float, float]:
        values = [observe(dict(setting)) for _ in range(N_RERUNS)]
        return float(np.mean(values)), float(np.std(values, ddof=1))

    problem = Problem(LIVE_SPACE, observe, lambda _, value: value, 200)
    return SeededTask(problem, lambda params: rerun(frozenset(params.items())), [])


SEEDED = {
    "functions": [f"function{d}/{k}" for k in range(12) for d in DIMENSIONS],
    "arlbench": [f"arlbench/{i}" for i in range(0, FAMILIES["arlbench"].n_tasks, 2)],
    "mlp_times": [*(f"hpobench/{i}" for i in (0, 2, 4, 6)), "hpolib/0", "hpolib/2"],
    "live": [f"live/{name}" for name in HELD_OUT],
}


def seeded_task(name: str, seed: int, n_trials: int) -> SeededTask:
    (kind, own), rng = name.split("/", 1), np.random.default_rng([seed, 11])
    if kind == "live":
        task = _live(own, rng)
    elif kind in SEEDED_FAMILIES:
        task = _recorded(kind, int(own), rng)
    else:
        task = _function(int(kind.removeprefix("function")), int(own), rng)
    problem = replace(task.problem, n_trials=n_trials, score=lambda _, value: value)
    return replace(task, problem=problem)
