"""Recorded runs of a network (LCBench) and of XGBoost. A trial gets the nearest run.

A problem is `<family>/<position>`, the position being among the family's tasks sorted by name.
Only even positions are run here, so that the others stay a fair check.
"""

from functools import cache

import numpy as np
import pandas as pd
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from scipy.spatial import KDTree
from scipy.stats import rankdata

from benchmarks.problems import Params, Problem
from benchmarks.problems.data import data_file
from benchmarks.problems.functions import Vector

N_TRIALS = 60
RECORDED = [*(f"network/{i}" for i in range(0, 35, 2)), *(f"xgboost/{i}" for i in range(0, 10, 2))]
SPACES: dict[str, dict[str, Float | Int]] = {
    "network": {
        "batch_size": Int(16, 512, log=True),
        "max_dropout": Float(0, 1),
        "max_units": Int(64, 1024, log=True),
        "num_layers": Int(1, 4),
        "learning_rate": Float(1e-4, 0.1, log=True),
        "momentum": Float(0.1, 0.99),
        "weight_decay": Float(1e-5, 0.1),
    },
    "xgboost": {
        "hp_log2_min_child_weight": Float(-8, 6),
        "hp_subsample": Float(0.5, 1),
        "hp_colsample_bytree": Float(0.3, 1),
        "hp_log2_gamma": Float(-20, 6),
        "hp_log2_lambda": Float(-10, 8),
        "hp_eta": Float(0, 1),
        "hp_max_depth_index": Int(0, 12),
        "hp_log2_alpha": Float(-20, 8),
    },
}


def is_held_out(name: str) -> bool:
    """Whether the default was tuned without this task."""
    return int(name.split("/")[1]) % 4 != 0


@cache
def _runs(family: str) -> pd.DataFrame:
    if family == "xgboost":
        runs = pd.read_csv(data_file("xgboost/XGBoost.csv.zip"))
        return runs.rename(columns={"metric_error": "loss"})
    settings = pd.read_csv(data_file("lcbench/configs.csv"))
    results = pd.read_csv(data_file("lcbench/results.csv.gz"))
    return results.merge(settings, on="trial").rename(columns={"final_val_cross_entropy": "loss"})


def _in_cube(family: str, params: Params | pd.DataFrame) -> Vector:
    columns = []
    for name, d in SPACES[family].items():
        x, low, high = map(np.log if d.log else np.asarray, (params[name], d.low, d.high))
        columns.append((x - low) / (high - low))
    return np.transpose(columns)


@cache
def _task(name: str) -> tuple[KDTree, Vector, Vector]:
    family, position = name.split("/")
    runs = _runs(family)
    runs = runs[runs["task"] == sorted(runs["task"].unique())[int(position)]]
    losses = runs["loss"].to_numpy()
    return KDTree(_in_cube(family, runs)), losses, rankdata(losses, method="min")


def recorded_problem(name: str, seed: int) -> Problem:
    """The score is ln(rank) of the run among all of its task. Ties share the best rank."""
    (tree, losses, ranks), family = _task(name), name.split("/")[0]

    def nearest(params: Params) -> int:
        return int(tree.query(_in_cube(family, params))[1])

    return Problem(
        dict(SPACES[family]),
        lambda params: float(losses[nearest(params)]),
        lambda params, _: float(np.log(ranks[nearest(params)])),
        N_TRIALS,
    )
