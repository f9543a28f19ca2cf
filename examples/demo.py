"""Tune gradient-boosted trees on scikit-learn's breast cancer data, with HackSampler and with TPE.

No built-in prior was fitted on this data set, or on this library's boosting. The task and the seeds
were fixed before any result was seen.

Usage: python examples/demo.py [number of trials] [number of seeds]
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import optuna
import plotly.graph_objects as go
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from hack_plugins import HackSampler
from hack_plugins.optuna import report

SAMPLERS = {"HACK": HackSampler, "TPE": optuna.samplers.TPESampler}
features, labels = load_breast_cancer(return_X_y=True)


def objective(trial: optuna.Trial) -> float:
    model = HistGradientBoostingClassifier(
        learning_rate=trial.suggest_float("learning_rate", 0.01, 1, log=True),
        max_iter=trial.suggest_int("max_iter", 10, 200, log=True),
        max_leaf_nodes=trial.suggest_int("max_leaf_nodes", 2, 64, log=True),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 100, log=True),
        l2_regularization=trial.suggest_float("l2_regularization", 1e-6, 100, log=True),
        max_bins=32,
        random_state=0,
    )
    return -cross_val_score(model, features, labels, scoring="neg_log_loss", cv=3).mean()


n_trials = int(sys.argv[1]) if sys.argv[1:] else 20
n_seeds = int(sys.argv[2]) if sys.argv[2:] else 7
optuna.logging.set_verbosity(optuna.logging.WARNING)
studies: dict[str, list[optuna.Study]] = {name: [] for name in SAMPLERS}
# On so few rows, more threads only slow the trees down.
with threadpool_limits(1), tqdm(total=len(SAMPLERS) * n_seeds * n_trials, unit="trial") as bar:
    for seed, (name, sampler) in product(range(n_seeds), SAMPLERS.items()):
        title = f"Boosted trees on breast cancer data, by {name} with seed {seed}"
        study = optuna.create_study(sampler=sampler(seed=seed), study_name=title)
        study.optimize(objective, n_trials, callbacks=[lambda *_: bar.update()])
        studies[name].append(study)

# The best log loss so far, by seed and trial.
best = {
    name: np.minimum.accumulate([[trial.value for trial in one.trials] for one in own], axis=1)
    for name, own in studies.items()
}
medians = {name: np.median(curves, axis=0) for name, curves in best.items()}
print(f"\nThe best log loss so far, as the median of {n_seeds} seeds:")
print(f"{'trials':>6} {'HACK':>8} {'TPE':>8}   seeds that HACK wins")
for n in [*range(5, n_trials, 5), n_trials]:
    wins = np.sum(best["HACK"][:, n - 1] < best["TPE"][:, n - 1])
    print(f"{n:6}", *(f"{m[n - 1]:8.4f}" for m in medians.values()), f"  {wins} of {n_seeds}")

figure, trials = go.Figure(), np.arange(1, n_trials + 1)
for name, colour in zip(SAMPLERS, ["#009688", "#e69f00"], strict=True):
    style = {"x": trials, "mode": "lines", "name": name, "legendgroup": name, "line_color": colour}
    for curve in best[name]:
        figure.add_scatter(y=curve, opacity=0.25, line_width=1, showlegend=False, **style)
    figure.add_scatter(y=medians[name], line_width=4, **style)
lowest = min(curves.min() for curves in best.values())
figure.update_layout(
    title="The best log loss so far: each seed, and the median",
    xaxis_title="Trials",
    yaxis={"title": "Log loss", "range": [0.95 * lowest, 1.6 * lowest]},
    template="plotly_white",
)
figure.write_html(curves := Path("curves.html").resolve())
print(f"\nHACK's median log loss: {medians['HACK'][-1]:.4f}")
print("This is one task. docs/benchmarks.md has many more.")
print(f"Both samplers' curves: {curves}")
print(f"The report on HACK's first study: {report(studies['HACK'][0], 'report.html').resolve()}")
