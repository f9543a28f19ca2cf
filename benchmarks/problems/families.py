"""Other people's recorded tuning runs, each family read into one form."""

import gzip
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int

from benchmarks.problems.data import data_file


@dataclass(frozen=True)
class Family:
    """Tasks that share a model. A family with few runs per task gets few trials.

    Attributes:
        read: Gives every run as a row, with its parameters, its `task` and its `loss`. Repeats of
            one setting share a value of `run`.
        space: The parameters. None in place of a distribution stands for the range that the
            task's runs cover, on a log scale for those in `logged`.
        parents: The conditional parameters, as `Problem` has them.
    """

    read: Callable[[], pd.DataFrame]
    n_tasks: int
    n_trials: int
    space: Mapping[str, BaseDistribution | None]
    logged: Sequence[str] = ()
    parents: Mapping[str, tuple[str, Sequence[Any]]] = field(default_factory=dict)


def _arff(name: str) -> pd.DataFrame:
    head, rows = gzip.decompress(data_file(name).read_bytes()).decode().split("@DATA")
    columns = [line.split()[1] for line in head.splitlines() if line.startswith("@ATTRIBUTE")]
    # Only the last part of a scikit-learn pipeline's names is kept.
    names = [column.split("__")[-1] for column in columns]
    runs = pd.read_csv(io.StringIO(rows), names=names, quotechar="'", comment="%")
    runs = runs.rename(columns={"task_id": "task", "dataset": "task"})
    return runs.assign(loss=1 - runs["predictive_accuracy"])


def _csv(name: str, loss: str) -> pd.DataFrame:
    return pd.read_csv(data_file(name)).rename(columns={loss: "loss", "dataset": "task"})


def _network() -> pd.DataFrame:
    results = _csv("lcbench/results.csv.gz", "final_val_cross_entropy")
    return results.merge(pd.read_csv(data_file("lcbench/configs.csv")), on="trial")


def agent_runs() -> pd.DataFrame:
    """Every checkpoint of each seed. A batch size is replaced by its base-2 logarithm."""
    tables = []
    for path in data_file("arlbench").glob("*.csv.gz"):
        runs = pd.read_csv(path).rename(columns=lambda name: name.removeprefix("hp_config."))
        runs = runs.rename(columns={"run_id": "run"})
        (batch,) = runs.filter(like="batch_size")
        batch_size = np.log2(runs[batch]).round().astype(int)
        tables.append(runs.assign(task=path.name, loss=-runs["performance"], log2_batch=batch_size))
    return pd.concat(tables, ignore_index=True)


def _agents() -> pd.DataFrame:
    runs = agent_runs()
    return runs[runs["budget"] == runs.groupby("task")["budget"].transform("max")]


_IMPUTER = Choice(["mean", "median", "most_frequent"])
_FLAG = Choice([False, True])
_REPLAY = dict.fromkeys(["buffer_alpha", "buffer_beta", "buffer_epsilon"], "buffer_prio_sampling")
_TARGET = dict.fromkeys(["tau", "target_update_interval"], "use_target_network")

FAMILIES = {
    "network": Family(
        _network,
        n_tasks=35,
        n_trials=60,
        space={
            "batch_size": Int(16, 512, log=True),
            "max_dropout": Float(0, 1),
            "max_units": Int(64, 1024, log=True),
            "num_layers": Int(1, 4),
            "learning_rate": Float(1e-4, 0.1, log=True),
            "momentum": Float(0.1, 0.99),
            "weight_decay": Float(1e-5, 0.1),
        },
    ),
    "xgboost": Family(
        lambda: _csv("xgboost/XGBoost.csv.zip", "metric_error"),
        n_tasks=10,
        n_trials=60,
        space={
            "hp_log2_min_child_weight": Float(-8, 6),
            "hp_subsample": Float(0.5, 1),
            "hp_colsample_bytree": Float(0.3, 1),
            "hp_log2_gamma": Float(-20, 6),
            "hp_log2_lambda": Float(-10, 8),
            "hp_eta": Float(0, 1),
            "hp_max_depth_index": Int(0, 12),
            "hp_log2_alpha": Float(-20, 8),
        },
    ),
    "forest": Family(
        lambda: _arff("openml/random_forest.arff.gz"),
        n_tasks=94,
        n_trials=40,
        space={
            "bootstrap": _FLAG,
            "criterion": Choice(["entropy", "gini"]),
            "max_features": None,
            "min_samples_leaf": Int(1, 20),
            "min_samples_split": Int(2, 20),
            "strategy": _IMPUTER,
        },
    ),
    "lightgbm": Family(
        lambda: _csv("lightgbm/runs.csv.gz", "metric_error"),
        n_tasks=93,
        n_trials=20,
        space=dict.fromkeys(["learning_rate", "feature_fraction", "min_data_in_leaf", "num_leaves"])
        | {"extra_trees": _FLAG},
        logged=["learning_rate"],
    ),
    "arlbench": Family(
        _agents,
        n_tasks=27,
        n_trials=40,
        # Each of the three algorithms has some of these.
        space=dict.fromkeys(
            [
                *("learning_rate", "log2_batch", "buffer_size", "learning_starts", "reward_scale"),
                *("initial_epsilon", "target_epsilon", "clip_eps", "ent_coef", "gae_lambda"),
                *("max_grad_norm", "vf_clip_eps", "vf_coef", *_REPLAY, *_TARGET),
            ]
        )
        | dict.fromkeys(
            ["buffer_prio_sampling", "use_target_network", "normalize_advantage"], _FLAG
        ),
        logged=["learning_rate", "buffer_epsilon", "reward_scale"],
        parents={child: (parent, [True]) for child, parent in (_REPLAY | _TARGET).items()},
    ),
    "deepar": Family(
        lambda: _csv("deepar/DeepAR.csv.zip", "metric_CRPS"),
        n_tasks=11,
        n_trials=40,
        space=dict.fromkeys(
            [
                *("hp_num_layers", "hp_num_cells", "hp_dropout_rate_log", "hp_learning_rate_log"),
                *("hp_num_batches_per_epoch_log", "hp_context_length_ratio_log"),
            ]
        ),
    ),
}
