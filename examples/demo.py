"""What HACK gives for the same training time, judged on data that no trial has seen.

LightGBM is tuned by five-fold cross-validation on three of scikit-learn's data sets. `HackSampler`
with `HackPruner` meets TPE with `MedianPruner`, the best of Optuna's pruners in our benchmarks. No
built-in prior was fitted on these data. The tasks and seeds were fixed before any result was seen.

Usage: python examples/demo.py [seconds of training per study] [number of seeds]
"""

import sys
import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
import plotly.express as px
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn import datasets
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hack_plugins import HackPruner, HackSampler
from hack_plugins.optuna import cross_val_score, report

N_TRAINING_ROWS = 300
METHODS = {
    "HACK": (HackSampler, HackPruner),
    "TPE": (optuna.samplers.TPESampler, optuna.pruners.MedianPruner),
}


@dataclass
class Task:
    features: np.ndarray
    targets: np.ndarray
    model: type
    scoring: str


digits, numbers = datasets.load_digits(return_X_y=True)
TASKS = {
    "breast cancer": Task(
        *datasets.load_breast_cancer(return_X_y=True), LGBMClassifier, "neg_log_loss"
    ),
    "odd digits": Task(digits, numbers % 2, LGBMClassifier, "neg_log_loss"),
    "diabetes": Task(
        *datasets.load_diabetes(return_X_y=True), LGBMRegressor, "neg_root_mean_squared_error"
    ),
}


def suggest(trial: optuna.Trial) -> dict[str, Any]:
    return {
        "n_estimators": trial.suggest_int("n_estimators", 20, 500),
        "learning_rate": trial.suggest_float("learning_rate", 0.005, 0.3, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 4, 128, log=True),
        "min_child_samples": trial.suggest_int("min_child_samples", 2, 60, log=True),
        "colsample_bytree": trial.suggest_float("colsample_bytree", 0.3, 1),
        "reg_alpha": trial.suggest_float("reg_alpha", 1e-4, 10, log=True),
        "reg_lambda": trial.suggest_float("reg_lambda", 1e-4, 30, log=True),
    }


def tune(name: str, method: str, seed: int, seconds: float) -> tuple[optuna.Study, dict[str, Any]]:
    """The study, and how its best setting does on the held-out rows."""
    task = TASKS[name]
    train_x, test_x, train_y, test_y = train_test_split(
        task.features, task.targets, train_size=N_TRAINING_ROWS, random_state=seed
    )
    times = []

    def objective(trial: optuna.Trial) -> float:
        model = task.model(**suggest(trial), n_jobs=1, verbose=-1)
        start = time.process_time()
        try:
            return -cross_val_score(trial, model, train_x, train_y, scoring=task.scoring).mean()
        finally:
            times.append(time.process_time() - start)
            if sum(times) >= seconds:
                trial.study.stop()

    sampler, pruner = METHODS[method]
    title = f"LightGBM on {name}, by {method} with seed {seed}"
    study = optuna.create_study(sampler=sampler(seed=seed), pruner=pruner(), study_name=title)
    start = time.process_time()
    study.optimize(objective)
    overhead = time.process_time() - start - sum(times)
    best = task.model(**study.best_params, n_jobs=1, verbose=-1).fit(train_x, train_y)
    return study, {
        "data": name,
        "method": method,
        "seed": seed,
        "held-out loss": -get_scorer(task.scoring)(best, test_x, test_y),
        "validation loss": study.best_value,
        "trials begun": len(times),
        "sampler's seconds": overhead,
    }


seconds = float(sys.argv[1]) if sys.argv[1:] else 2.5
n_seeds = int(sys.argv[2]) if sys.argv[2:] else 6
optuna.logging.set_verbosity(optuna.logging.WARNING)
jobs = list(product(TASKS, METHODS, range(n_seeds)))
with threadpool_limits(1):
    studies, rows = zip(*(tune(*job, seconds) for job in tqdm(jobs, unit="study")), strict=True)
results = pd.DataFrame(rows)

print(f"\nAfter {seconds:g} seconds of training, as means over {n_seeds} seeds:\n")
means = results.drop(columns="seed").groupby(["data", "method"], sort=False).mean()
print(means.to_string(float_format="{:.3g}".format), "\n")
for column in ("validation loss", "held-out loss"):
    losses = results.pivot(index=["data", "seed"], columns="method", values=column)
    changes = 100 * (losses["HACK"] / losses["TPE"] - 1)
    print(
        f"HACK's {column} is lower in {(changes < 0).sum()} of {len(changes)} pairs. Against TPE's "
        f"it changes by {changes.mean():+.1f}% on average (standard error {changes.sem():.1f}), "
        f"and by a median of {changes.median():+.1f}%."
    )
print("The time is measured, so a rerun differs. docs/benchmarks.md has many more tasks.")

figure = px.strip(
    changes.rename("change").reset_index(),
    x="data",
    y="change",
    labels={"data": "", "change": "Change from TPE's (%)"},
    title="HACK's held-out loss for the same training time: a point per seed, and lower is better",
    template="plotly_white",
)
figure.update_traces(marker={"size": 11, "color": "#009688"}).add_hline(0)
figure.write_html(path := Path("held_out.html").resolve())
print(f"Each pair: {path}")
print(f"The report on HACK's first study: {report(studies[0], 'report.html').resolve()}")
