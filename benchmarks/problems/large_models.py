"""Recorded runs of the models that cost most to tune, under the names that their users give.

A problem is `<family>/<position>`. The built-in priors are fitted on the positions that are
multiples of 4, and the other even ones are held out. Our own `encoders` here are all held out.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from optuna.distributions import CategoricalDistribution as Choice

from benchmarks.problems import Problem
from benchmarks.problems.data import data_file
from benchmarks.problems.families import Family
from benchmarks.problems.recorded import snapping, task_of

N_TRIALS = 10
# Fine-tuning runs that no prior is fitted on. `python -m prior_fitting` makes them.
HELD_OUT_RUNS = Path(__file__).parent / "encoders_held_out.csv.xz"
# With a narrowed range, the learning rate spans this many decades, and the best one lies inside.
NARROW_DECADES = 3.0


def _encoders() -> pd.DataFrame:
    runs = pd.read_csv(HELD_OUT_RUNS)
    names = {"epochs": "num_train_epochs", "warmup": "warmup_ratio", "dataset": "task"}
    names |= {"batch_size": "per_device_train_batch_size", "rank": "lora_r", "alpha": "lora_alpha"}
    # Accuracy has ties, which the log loss parts.
    return runs.rename(columns=names).assign(loss=runs["error"] + 1e-4 * runs["log_loss"])


def _lora_sft() -> pd.DataFrame:
    runs = pd.read_csv(data_file("lora_sft/runs.csv")).query("status != 'diverged_or_not_run'")
    # The source leaves out the runs that ended above 2.
    runs = runs.assign(loss=runs["test_nll"].fillna(2.0)).rename(columns={"model": "task"})
    return runs.groupby(["task", "learning_rate", "lora_rank"], as_index=False)["loss"].mean()


def _lora_nmt() -> pd.DataFrame:
    runs = pd.read_csv(data_file("nmt/curve_runs.csv")).query("kind == 'lora'")
    tasks = runs[["dataset", "basemodel", "model_size", "num_layers"]].astype(str)
    runs = runs.rename(columns={"initial_lr": "learning_rate", "r": "lora_r"})
    return runs.assign(task=tasks.agg("/".join, axis=1), loss=-runs["best_bleu"])


def _deepobs() -> pd.DataFrame:
    """The lowest test loss of each run. Its momentum is 0.99, or 0 for plain SGD."""
    runs = pd.read_csv(data_file("deepobs/runs.csv")).rename(columns={"problem": "task"})
    losses = pd.read_csv(data_file("deepobs/curves.csv.gz")).groupby("run")["test_loss"].min()
    return runs.assign(
        loss=runs["run"].map(losses),
        momentum=np.where(runs["optimizer"] == "Momentum", 0.99, 0.0),
        optimizer=np.where(runs["optimizer"] == "Adam", "adam", "sgd"),
    )


def _taskset() -> pd.DataFrame:
    runs = pd.read_csv(data_file("taskset/curves.csv.gz"))
    return runs.assign(loss=runs.filter(regex=r"valid_\d").min(axis=1))


def _space(names: str) -> dict[str, None]:
    return dict.fromkeys(names.split())


_ENCODERS = "learning_rate num_train_epochs per_device_train_batch_size lora_r lora_alpha"
_ADAM = "learning_rate epsilon l1 l2 linear_decay exponential_decay"
LARGE_MODELS = {
    "encoders": Family(
        _encoders,
        3,
        N_TRIALS,
        _space(f"{_ENCODERS} warmup_ratio weight_decay dropout"),
        _ENCODERS.split(),
    ),
    "lora_sft": Family(
        _lora_sft, 35, N_TRIALS, _space("learning_rate lora_rank"), ["learning_rate", "lora_rank"]
    ),
    "lora_nmt": Family(
        _lora_nmt,
        12,
        N_TRIALS,
        _space("learning_rate lora_r batch_size"),
        ["learning_rate", "lora_r", "batch_size"],
    ),
    "deepobs": Family(
        _deepobs,
        7,
        N_TRIALS,
        {"optimizer": Choice(["adam", "sgd"]), "learning_rate": None, "momentum": None},
        ["learning_rate"],
    ),
    "taskset": Family(_taskset, 12, N_TRIALS, _space(f"{_ADAM} beta1 beta2"), _ADAM.split()),
}


def _held_out(*families: str) -> list[str]:
    return [f"{name}/{i}" for name in families for i in range(2, LARGE_MODELS[name].n_tasks, 4)]


_WIDE = _held_out("deepobs", "taskset")
# These were searched over far wider ranges than users choose, which flatters any prior.
HELD_OUT_LARGE = [
    *(f"encoders/{i}" for i in range(LARGE_MODELS["encoders"].n_tasks)),
    *_held_out("lora_sft", "lora_nmt"),
    *_WIDE,
    *(f"{name}/narrow" for name in _WIDE),
]


@cache
def _runs(family: str) -> pd.DataFrame:
    return LARGE_MODELS[family].read()


def _narrowed(runs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Those in a random range of learning rates, whose middle three fifths hold the best one."""
    decades = np.log10(runs["learning_rate"])
    best = np.log10(runs.groupby("learning_rate")["loss"].mean().idxmin())
    low = best - NARROW_DECADES * rng.uniform(0.2, 0.8)
    return runs[decades.between(low, low + NARROW_DECADES)]


def large_model_problem(name: str, seed: int) -> Problem:
    """The score is ln(rank) of a setting among all of its task."""
    family, position, *narrow = name.split("/")
    runs, rng = _runs(family), np.random.default_rng([seed, 7])
    runs = runs[runs["task"] == sorted(runs["task"].unique(), key=str)[int(position)]]
    task = task_of(LARGE_MODELS[family], _narrowed(runs, rng) if narrow else runs, 0)
    return snapping(task, LARGE_MODELS[family], rng)[0]
