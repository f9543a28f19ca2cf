"""Tuning scripts in the shapes that are common in public, replayed from recorded runs.

A task is `<script>/<data set>`, and its score is ln(rank) among its recorded settings. No prior is
fitted on these data sets. `python -m prior_fitting.scripts` records the runs.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.problems import Params
from benchmarks.problems import script_models as models
from benchmarks.problems.datasets import DATA_SETS, first_rows, split
from benchmarks.problems.families import Family
from benchmarks.problems.recorded import RecordedTask, snapping, task_of
from benchmarks.problems.timed import Report, TimedProblem

SCRIPT_RUNS = Path(__file__).with_name("script_runs")
# A task may end in one of these. In the first form its worst model wins. In the second, all its
# parameters but the learning rate are mirrored within their ranges.
MISLEADING = WRONG, HALF_RIGHT = "wholly wrong", "right only about the rate"
_SOURCES = {source.split("/")[1]: source for source in DATA_SETS}


@dataclass(frozen=True)
class Script:
    """`train` takes the data and a setting. `data_sets` holds their names, parted by spaces."""

    kind: str
    train: Callable[..., float]
    space: Mapping[str, BaseDistribution]
    data_sets: str
    n_rows: int = 10_000

    def loss(self, data_set: str, params: Params) -> float:
        return self.train(first_rows(split(_SOURCES[data_set]), self.n_rows), **params)


def _log(low: float, high: float) -> BaseDistribution:
    return (Int if isinstance(low, int) else Float)(low, high, log=True)


_PENALTIES = {"reg_alpha": _log(1e-8, 10), "reg_lambda": _log(1e-8, 10)}
_SAMPLING = {"subsample": Float(0.5, 1), "colsample_bytree": Float(0.5, 1)}
_LIGHTGBM = _PENALTIES | {
    "learning_rate": _log(0.01, 0.3),
    "num_leaves": _log(8, 128),
    "min_child_samples": Int(5, 100),
    "colsample_bytree": Float(0.4, 1),
}
_XGBOOST = _SAMPLING | {
    "learning_rate": _log(0.01, 0.3),
    "max_depth": Int(3, 10),
    "min_child_weight": Int(1, 10),
    "gamma": Float(0, 5),
}
_CATBOOST = {"learning_rate": _log(0.01, 0.3), "depth": Int(4, 8), "l2_leaf_reg": Float(1, 10)}

# The defaults were tuned on these.
_FOR_TUNING = {
    "lightgbm_stopped": Script(
        "early stopping",
        partial(models.lightgbm, n_estimators=800, patience=40, subsample_freq=1),
        _LIGHTGBM | {"subsample": Float(0.5, 1)},
        "storms gss_wages star",
    ),
    "xgboost_stopped": Script(
        "early stopping",
        partial(models.xgboost, n_estimators=1000, patience=30),
        _XGBOOST | {"reg_lambda": _log(1e-3, 10)},
        "storms gss_wages",
    ),
    "catboost_stopped": Script(
        "early stopping",
        partial(models.catboost, iterations=600, patience=30),
        _CATBOOST | {"random_strength": _log(1e-3, 10), "bagging_temperature": Float(0, 1)},
        "storms gss_wages",
    ),
    "lightgbm_500_rounds": Script(
        "fixed rounds",
        partial(models.lightgbm, n_estimators=500),
        _LIGHTGBM,
        "storms gss_wages",
        3000,
    ),
    "lightgbm_100_rounds": Script("fixed rounds", models.lightgbm, _LIGHTGBM, "storms star", 5000),
    "xgboost_narrow": Script(
        "narrow ranges",
        models.xgboost,
        {"learning_rate": Float(0.01, 0.1), "max_depth": Int(3, 6), "n_estimators": Int(100, 300)}
        | {"subsample": Float(0.7, 0.9), "colsample_bytree": Float(0.7, 0.9)},
        "storms gss_wages",
        4000,
    ),
    "lightgbm_two": Script(
        "few parameters",
        partial(models.lightgbm, n_estimators=1000, learning_rate=0.05, patience=30),
        {"num_leaves": Int(8, 150), "min_child_samples": Int(5, 200)},
        "gss_wages star",
    ),
    "catboost_tuned_rounds": Script(
        "tuned rounds",
        models.catboost,
        _CATBOOST | {"iterations": Int(50, 400), "border_count": Int(32, 255)},
        "storms gss_wages",
        3000,
    ),
    "linear_xgboost": Script(
        "another model",
        models.linear_xgboost,
        {"learning_rate": _log(1e-3, 0.5), "n_estimators": Int(20, 200)}
        | {"reg_alpha": _log(1e-6, 1), "reg_lambda": _log(1e-6, 10)},
        "star gss_wages",
        3000,
    ),
    "random_features": Script(
        "another model",
        models.random_features,
        {"C": _log(1e-3, 1e3), "gamma": _log(1e-4, 10)},
        "gss_wages",
        2000,
    ),
    "network_100_epochs": Script(
        "fixed rounds",
        partial(models.network, max_iter=100),
        {"learning_rate_init": _log(1e-4, 0.1), "hidden_layer_sizes": _log(8, 128)}
        | {"alpha": _log(1e-5, 1)},
        "storms gss_wages",
        1500,
    ),
}
# The figures are from these.
_HELD_OUT = {
    "lightgbm_native_names": Script(
        "early stopping",
        partial(models.lightgbm, n_estimators=1000, patience=50, by_auc=True),
        {"learning_rate": _log(0.01, 0.2), "num_leaves": Int(2, 160)}
        | {"lambda_l1": _log(1e-8, 10), "lambda_l2": _log(1e-8, 10), "bagging_freq": Int(1, 7)}
        | {"feature_fraction": Float(0.4, 1), "bagging_fraction": Float(0.4, 1)}
        | {"min_child_samples": Int(5, 100)},
        "fars MplsStops labsup surveys",
    ),
    "xgboost_competition": Script(
        "early stopping",
        partial(models.xgboost, n_estimators=1000, patience=50),
        _SAMPLING
        | {"learning_rate": _log(0.015, 0.25), "max_depth": Int(3, 12)}
        | {"min_child_weight": _log(1, 100), "reg_alpha": _log(1e-3, 10)}
        | {"reg_lambda": _log(1e-3, 10)},
        "letter fars MplsStops surveys",
    ),
    "catboost_competition": Script(
        "early stopping",
        partial(models.catboost, iterations=700, patience=40),
        {"learning_rate": _log(0.02, 0.3), "depth": Int(3, 8), "l2_leaf_reg": _log(0.1, 30)}
        | {"colsample_bylevel": Float(0.3, 1), "min_data_in_leaf": Int(1, 100)},
        "MplsStops surveys labsup",
    ),
    "histogram_boosting": Script(
        "early stopping",
        partial(models.histogram_boosting, max_iter=1000, early_stopping=True),
        {"learning_rate": _log(0.02, 0.3), "max_leaf_nodes": _log(8, 128)}
        | {"min_samples_leaf": Int(5, 100), "l2_regularization": _log(1e-6, 10)},
        "labsup surveys",
    ),
    "xgboost_800_rounds": Script(
        "fixed rounds", partial(models.xgboost, n_estimators=800), _XGBOOST, "letter 503_wind", 3000
    ),
    "xgboost_100_rounds": Script(
        "fixed rounds", models.xgboost, _XGBOOST | _PENALTIES, "letter labsup", 5000
    ),
    "lightgbm_narrow": Script(
        "narrow ranges",
        partial(models.lightgbm, n_estimators=500, patience=20),
        {"learning_rate": Float(0.03, 0.1), "num_leaves": Int(20, 60)}
        | {"min_child_samples": Int(10, 40), "colsample_bytree": Float(0.6, 0.9)},
        "MplsStops 503_wind labsup",
        5000,
    ),
    "xgboost_three": Script(
        "few parameters",
        partial(models.xgboost, n_estimators=1000, patience=20),
        {"learning_rate": Float(0.01, 0.3), "max_depth": Int(2, 10), "subsample": Float(0.5, 1)},
        "letter 503_wind labsup",
        5000,
    ),
    "lightgbm_tuned_rounds": Script(
        "tuned rounds",
        models.lightgbm,
        {"n_estimators": Int(100, 600), "learning_rate": Float(0.01, 0.3), "max_depth": Int(3, 12)}
        | {"num_leaves": Int(20, 100), "min_child_samples": Int(10, 100)},
        "letter 503_wind",
        3000,
    ),
    "adaboost": Script(
        "another model",
        models.adaboost,
        {"n_estimators": Int(20, 150), "learning_rate": _log(0.01, 2), "max_depth": Int(1, 8)},
        "letter 503_wind",
        1500,
    ),
    "lightgbm_forest": Script(
        "another model",
        partial(models.lightgbm, boosting_type="rf", subsample_freq=1, n_estimators=60),
        _LIGHTGBM | {"subsample": Float(0.3, 0.95)},
        "letter 503_wind",
        3000,
    ),
    "network_as_bert": Script(
        "another model",
        models.network,
        {"learning_rate": _log(1e-5, 5e-4), "epochs": Int(2, 10), "weight_decay": Float(0, 0.3)}
        | {"batch_size": Choice([16, 32, 64])},
        "letter 503_wind",
        2000,
    ),
    "network_5_epochs": Script(
        "fixed rounds",
        partial(models.network, max_iter=5),
        {"learning_rate_init": _log(1e-4, 0.1), "hidden_layer_sizes": _log(16, 256)}
        | {"batch_size": Choice([32, 64, 128, 256])},
        "letter 503_wind",
        4000,
    ),
}
SCRIPTS = _FOR_TUNING | _HELD_OUT


def _tasks(scripts: Mapping[str, Script]) -> Sequence[str]:
    return [f"{name}/{data}" for name, one in scripts.items() for data in one.data_sets.split()]


SCRIPTS_FOR_TUNING = _tasks(_FOR_TUNING)
SCRIPTS_FOR_FIGURES = _tasks(_HELD_OUT)


def runs_path(task: str) -> Path:
    return SCRIPT_RUNS / f"{task.replace('/', '-')}.csv.xz"


def _mirrored(values: pd.Series, distribution: Any) -> pd.Series:
    """Each value moves to the opposite place in its range."""
    if isinstance(distribution, Choice):
        return values.map(dict(zip(distribution.choices, distribution.choices[::-1], strict=True)))
    low, high = distribution.low, distribution.high
    opposite = low * high / values if distribution.log else low + high - values
    return opposite.round() if distribution.step else opposite


@cache
def script_task(name: str) -> tuple[Family, RecordedTask]:
    """Its results are pairs of the loss and the time, in typical trials."""
    script, data_set, *misleading = name.split("/")
    runs = pd.read_csv(runs_path(f"{script}/{data_set}")).assign(task=name)
    space = SCRIPTS[script].space
    if WRONG in misleading:
        runs["loss"] *= -1
    for parameter in space if HALF_RIGHT in misleading else ():
        if not parameter.startswith("learning_rate"):
            runs[parameter] = _mirrored(runs[parameter], space[parameter])
    runs["result"] = list(zip(runs["loss"], runs["seconds"] / runs["seconds"].mean(), strict=True))
    family = Family(lambda: runs, 1, len(runs), space)
    return family, task_of(family, runs, 0, "result")


def script_problem(name: str, seed: int) -> TimedProblem:
    family, task = script_task(name)
    problem, row_of = snapping(task, family, np.random.default_rng([seed, 7]))

    def steps(params: Params) -> Iterator[Report]:
        yield Report(*task.results[row_of(params)][0])

    problem = replace(problem, n_trials=len(task.settings))
    return TimedProblem(problem, steps, lambda _, values: values[0], 1, np.log(len(task.settings)))
