"""Make the runs that `runs/` still lacks. It resumes after the last round over the data sets."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.problems.datasets import FITTED, LARGE_FITTED, Split, split
from benchmarks.problems.large_models import HELD_OUT_RUNS
from prior_fitting import boosters, learners
from prior_fitting.finetuning import FITTED_ENCODERS, HELD_OUT_ENCODERS, SMALL_ENCODERS, finetune
from prior_fitting.learners import Draw, Row

RUNS = Path(__file__).parent / "runs"


@dataclass(frozen=True)
class Learner:
    """`train` makes one run on the task of a name. Each task gets `n_runs`."""

    train: Callable[[str, Draw], Iterator[Row]]
    tasks: Sequence[str]
    n_runs: int


def _tabular(train: Callable[[Split, Draw], Iterator[Row]], n_runs: int) -> Learner:
    return Learner(lambda name, draw: train(split(name), draw), list(FITTED), n_runs)


def _by_size(
    train: Callable[[Split, Draw, bool], Iterator[Row]], is_large: bool, n_runs: int
) -> Learner:
    """`train` is told whether the data sets are the large ones."""
    tasks = list(LARGE_FITTED if is_large else FITTED)
    return Learner(lambda name, draw: train(split(name), draw, is_large), tasks, n_runs)


LEARNERS = {
    "lightgbm": _by_size(boosters.lightgbm, False, 152),
    "xgboost": _by_size(boosters.xgboost, False, 102),
    "catboost": _by_size(boosters.catboost, False, 45),
    "large_lightgbm": _by_size(boosters.lightgbm, True, 60),
    "large_xgboost": _by_size(boosters.xgboost, True, 36),
    "large_catboost": _by_size(boosters.catboost, True, 24),
    "random_forest": _tabular(partial(learners.forest, extra=False), 57),
    "extra_trees": _tabular(partial(learners.forest, extra=True), 28),
    "svm": _tabular(learners.support_vectors, 140),
    "network": _by_size(learners.network, False, 35),
    "large_network": _by_size(learners.network, True, 60),
    "encoders": Learner(finetune, FITTED_ENCODERS, 12),
    "small_encoders": Learner(finetune, SMALL_ENCODERS, 18),
    "encoders_held_out": Learner(finetune, HELD_OUT_ENCODERS, 32),
}


def _path(learner: str) -> Path:
    return HELD_OUT_RUNS if learner == "encoders_held_out" else RUNS / f"{learner}.csv.xz"


def read_runs(learner: str) -> pd.DataFrame:
    """A row per report, with its `dataset`, the number of its `run`, its setting and its losses."""
    path = _path(learner)
    return pd.read_csv(path) if path.exists() else pd.DataFrame({"dataset": [], "run": []})


def collect(learner: str, n_runs: int | None = None) -> None:
    own, runs = LEARNERS[learner], read_runs(learner)
    RUNS.mkdir(exist_ok=True)
    for run in tqdm(range(runs["run"].nunique(), n_runs or own.n_runs), learner, unit="run"):
        rows = []
        for name in own.tasks:
            rng = np.random.default_rng([zlib.crc32(f"{learner} {name}".encode()), run])
            rows += [{"dataset": name, "run": run} | row for row in own.train(name, Draw(rng))]
        runs = pd.concat([runs, pd.DataFrame(rows)]) if len(runs) else pd.DataFrame(rows)
        unfinished = RUNS / f"{learner}.partial"
        runs.to_csv(unfinished, index=False, float_format="%.5g", compression="xz")
        unfinished.replace(_path(learner))
