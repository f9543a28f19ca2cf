"""Campaigns in batches of five, scored by the best result after 20, 30 and 50 experiments."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution
from scipy.spatial.distance import cdist
from scipy.stats import norm

from benchmarks.baselines import make_sampler
from benchmarks.problems.campaigns import Campaign, campaign
from benchmarks.runs import Figures

BATCH, MARKS = 5, (20, 30, 50)
# The plain GP's noise variance. Its output scale is 1, and so is its lengthscale.
PLAIN_NOISE = 0.01
# Each gives the losses of one batch after another.
Batches = Iterator[list[float]]


def _optuna(method: str, task: Campaign, seed: int) -> Batches:
    given = {"descriptors": task.descriptors} if method == "hack" else {}
    sampler = make_sampler("hack" if method == "labels" else method, seed, **given)
    study = optuna.create_study(sampler=sampler)
    space: Any = {name: CategoricalDistribution(some) for name, some in task.choices.items()}
    while True:
        trials = [study.ask(space) for _ in range(BATCH)]
        losses = [task.losses[tuple(trial.params[name] for name in space)] for trial in trials]
        for trial, loss in zip(trials, losses, strict=True):
            study.tell(trial, loss)
        yield losses


def _plain_gp(task: Campaign, seed: int) -> Batches:
    """Matérn-5/2 on standardised descriptors, with EI and the kriging believer."""
    blocks = []
    for name, choices in task.choices.items():
        table = task.descriptors.get(name, pd.DataFrame(choices, choices))
        scores = ((table - table.mean()) / table.std(ddof=0)).dropna(axis=1)
        # The principal components keep all distances, in far fewer columns.
        left, sizes, _ = np.linalg.svd(scores, full_matrices=False)
        rows = (left * sizes)[scores.index.get_indexer(task.losses.index.get_level_values(name))]
        blocks.append(rows / np.sqrt(2 * scores.shape[1] * len(task.choices)))
    x, losses = np.hstack(blocks), task.losses.to_numpy()
    tried = np.random.default_rng(seed).choice(len(x), BATCH, replace=False).tolist()
    while True:
        yield losses[tried[-BATCH:]].tolist()
        targets = -(losses[tried] - losses[tried].mean()) / (losses[tried].std() or 1.0)
        for _ in range(BATCH):
            r = np.sqrt(5) * cdist(x, x[tried])
            cross = (1 + r + r**2 / 3) * np.exp(-r)
            solved = np.linalg.solve(cross[tried] + PLAIN_NOISE * np.eye(len(tried)), cross.T).T
            mean, sd = solved @ targets, np.sqrt(1 - (solved * cross).sum(axis=1))
            z = (mean - targets.max()) / sd
            gain = sd * (z * norm.cdf(z) + norm.pdf(z))
            gain[tried] = -np.inf
            tried.append(int(gain.argmax()))
            targets = np.append(targets, mean[tried[-1]])


def campaign_run(name: str, method: str, seed: int, limit: int) -> Figures:
    """At each of the `MARKS`, the `best` loss and its ln(rank). The score averages the latter."""
    task = campaign(name)
    batches = _plain_gp(task, seed) if method == "one_gp" else _optuna(method, task, seed)
    losses = np.concatenate(list(islice(batches, max(min(MARKS[-1], limit) // BATCH, 1))))
    best = np.minimum.accumulate(losses).take(np.subtract(MARKS, 1), mode="clip")
    ranks = np.log1p(np.sort(task.losses).searchsorted(best))
    return {"score": ranks.mean(), "ranks": ranks.tolist(), "best": best.tolist()}
