"""Campaigns in batches of five. The score is the number of experiments to reach the best 1%."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import optuna
import pandas as pd
from optuna.distributions import CategoricalDistribution
from scipy.spatial.distance import cdist
from scipy.stats import norm

import hack_plugins
from benchmarks.baselines import make_sampler
from benchmarks.problems.campaigns import Campaign, campaign
from benchmarks.runs import Figures

BATCH, MAX_EXPERIMENTS, BEST_SHARE = 5, 150, 0.01
# The plain GP's noise variance. Its output scale is 1, and so is its lengthscale.
PLAIN_NOISE = 0.01
# Each gives the losses of one batch after another.
Batches = Iterator[list[float]]


def _optuna(method: str, task: Campaign, seed: int) -> Batches:
    tables = {"hack": task.descriptors, "shuffled": task.shuffled(seed), "labels": None}
    if method in tables:
        sampler: Any = hack_plugins.HackSampler(seed=seed, descriptors=tables[method])
    else:
        sampler = make_sampler(method, seed)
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
    for name, table in task.descriptors.items():
        scores = ((table - table.mean()) / table.std(ddof=0)).dropna(axis=1)
        rows = scores.loc[task.losses.index.get_level_values(name)].to_numpy()
        blocks.append(rows / np.sqrt(2 * scores.shape[1] * len(task.descriptors)))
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


def _baybe(task: Campaign, seed: int) -> Batches:
    """With its default recommender, and its own decorrelation of the descriptors."""
    import baybe
    from baybe.parameters import CustomDiscreteParameter
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    baybe.Settings(random_seed=seed % 2**31).activate()
    parameters = [
        CustomDiscreteParameter(name, table.loc[:, table.nunique() > 1])
        for name, table in task.descriptors.items()
    ]
    objective = NumericalTarget("loss", minimize=True).to_objective()
    run = baybe.Campaign(SearchSpace.from_product(parameters), objective)
    while True:
        batch = run.recommend(BATCH)
        keys = pd.MultiIndex.from_frame(batch[list(task.descriptors)])
        run.add_measurements(batch.assign(loss=task.losses[keys].to_numpy()))
        yield task.losses[keys].tolist()


_OTHER_HOSTS: dict[str, Callable[[Campaign, int], Batches]] = {"one_gp": _plain_gp, "baybe": _baybe}


def to_the_best(name: str, method: str, seed: int, limit: int) -> Figures:
    """A run that has not got there after `MAX_EXPERIMENTS` counts as that many."""
    task, n_run = campaign(name), 0
    bar = task.losses.quantile(BEST_SHARE)
    for losses in _OTHER_HOSTS.get(method, partial(_optuna, method))(task, seed):
        n_run += len(losses)
        if min(losses) <= bar or n_run >= min(MAX_EXPERIMENTS, limit):
            break
    return {"score": n_run}


def against_labels(size: str, method: str, seed: int, limit: int) -> Figures:
    """`<choices>x<descriptors>`: seconds per suggestion with and without, from 30 to 50 trials."""
    n_choices, n_descriptors = (min(int(n), 10 * limit) for n in size.split("x"))
    rng = np.random.default_rng(seed)
    latent = rng.standard_normal((n_choices, 4))
    names = [f"c{k}" for k in range(n_choices)]
    table = pd.DataFrame(latent @ rng.standard_normal((4, n_descriptors)), names)
    table += rng.standard_normal(table.shape)
    seconds = {}
    for kind, descriptors in (("ours", {"c": table}), ("theirs", None)):
        sampler = hack_plugins.HackSampler(seed=seed, descriptors=descriptors)
        study, times = optuna.create_study(sampler=sampler), []
        for _ in range(min(50, limit)):
            start, trial = time.process_time(), study.ask()
            choice, x = trial.suggest_categorical("c", names), trial.suggest_float("x", -1, 1)
            times.append(time.process_time() - start)
            study.tell(trial, np.square(latent[names.index(choice)] - x).sum())
        seconds[kind], seconds[f"{kind}_first"] = np.mean(times[-20:]), times[0]
    return {"score": seconds["ours"] / seconds["theirs"], **seconds}
