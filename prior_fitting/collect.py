"""Make the runs that `runs/` still lacks. It resumes after the last round over the data sets."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from prior_fitting.datasets import FITTED, split
from prior_fitting.learners import LEARNERS, Draw

RUNS = Path(__file__).parent / "runs"


def read_runs(learner: str) -> pd.DataFrame:
    """A row per report, with its `dataset`, the number of its `run`, its setting and its losses."""
    path = RUNS / f"{learner}.csv.xz"
    return pd.read_csv(path) if path.exists() else pd.DataFrame({"dataset": [], "run": []})


def collect(learner: str, n_runs: int | None = None) -> None:
    train, usual = LEARNERS[learner]
    runs = read_runs(learner)
    RUNS.mkdir(exist_ok=True)
    for run in tqdm(range(runs["run"].nunique(), n_runs or usual), learner, unit="run"):
        rows = []
        for name in FITTED:
            rng = np.random.default_rng([zlib.crc32(f"{learner} {name}".encode()), run])
            rows += [{"dataset": name, "run": run} | row for row in train(split(name), Draw(rng))]
        runs = pd.concat([runs, pd.DataFrame(rows)]) if len(runs) else pd.DataFrame(rows)
        partial = RUNS / f"{learner}.partial"
        runs.to_csv(partial, index=False, float_format="%.5g", compression="xz")
        partial.replace(RUNS / f"{learner}.csv.xz")
