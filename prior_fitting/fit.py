"""Fit one family's network to its tasks, and write the arrays that the package ships."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import nn
from tqdm import trange

from benchmarks.problems.datasets import DATA_SETS, split
from benchmarks.problems.metrics import METRICS
from hack_plugins.core.gp import normal_scores
from hack_plugins.core.transfer.priors.family import DATA, Family, load_family
from prior_fitting.costs import fit_cost
from prior_fitting.tasks import COLLECTIONS, Collection

N_HIDDEN, N_FUNCTIONS = 64, 16
N_STEPS, BATCH_SIZE = 10_000, 512
# The order among poor settings matters less, so their normal scores count by this factor.
POOR_SCALE = 0.6
# Each task's loadings are pulled towards the common ones as by this many runs.
SHRINKAGE = 2.0


@dataclass(frozen=True)
class Examples:
    """A row per run and metric. A task is one data set under one metric."""

    columns: np.ndarray
    targets: np.ndarray
    tasks: np.ndarray
    task_weights: np.ndarray
    task_rows: np.ndarray


def _encoded(family: Family, runs: pd.DataFrame) -> np.ndarray:
    columns = []
    for name, one in family.inputs.items():
        values = runs[name].fillna(one.default) if name in runs else [one.default] * len(runs)
        columns.append(one.encode(list(values if one.choices else map(float, values))))
    return np.hstack(columns).clip(-1, 1)


def _scores(losses: pd.Series) -> np.ndarray:
    scores = normal_scores(-losses.fillna(np.inf).to_numpy())
    return np.maximum(scores, POOR_SCALE * scores)


def examples_of(family: Family, collections: list[Collection]) -> Examples:
    columns, targets, weights, sizes = [], [], [], []
    for collection in collections:
        for task, runs in (by_task := collection.runs.groupby("task")):
            encoded = _encoded(family, runs)
            groups = runs["group"].to_numpy() if "group" in runs else np.zeros(len(runs))
            metrics = [m for m in METRICS if m in runs and runs[m].nunique() > 1]
            for metric in metrics:
                columns.append(encoded)
                targets.append(runs[metric].groupby(groups).transform(_scores).to_numpy())
                weights.append(collection.weight / len(by_task) / len(metrics))
                sizes.append(len(split(task).train_y) if task in DATA_SETS else np.nan)
    tasks = np.repeat(np.arange(len(targets)), list(map(len, targets)))
    return Examples(
        np.vstack(columns), np.concatenate(targets), tasks, np.array(weights), np.array(sizes)
    )


def fit(examples: Examples, title: str) -> dict[str, np.ndarray]:
    """A task has a scale and a level of its own, since its runs may cover other ranges."""
    torch.manual_seed(0)
    x, y = (torch.tensor(a, dtype=torch.float32) for a in (examples.columns, examples.targets))
    tasks, n_tasks = torch.tensor(examples.tasks), len(examples.task_weights)
    sizes, weights = torch.bincount(tasks), torch.tensor(examples.task_weights)
    layers = [nn.Linear(x.shape[1], N_HIDDEN), nn.Linear(N_HIDDEN, N_HIDDEN)]
    layers.append(nn.Linear(N_HIDDEN, N_FUNCTIONS, bias=False))
    network = nn.Sequential(layers[0], nn.Tanh(), layers[1], nn.Tanh(), layers[2])
    common = torch.eye(N_FUNCTIONS)[0]
    own = nn.Parameter(0.1 * torch.randn(n_tasks, N_FUNCTIONS))
    log_scale, level = nn.Parameter(torch.zeros(n_tasks)), nn.Parameter(torch.zeros(n_tasks))

    def errors(rows: torch.Tensor) -> torch.Tensor:
        loadings = log_scale.exp()[:, None] * (common + own)
        sums = (network(x[rows]) * loadings.index_select(0, tasks[rows])).sum(dim=1)
        return (sums + level.index_select(0, tasks[rows]) - y[rows]) ** 2

    groups = [{"params": network.parameters(), "weight_decay": 0.05}]
    groups.append({"params": [own, log_scale, level], "weight_decay": 0.0})
    optimizer = torch.optim.AdamW(groups, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.01, total_steps=N_STEPS)
    drawn = torch.multinomial((weights / sizes)[tasks], N_STEPS * BATCH_SIZE, replacement=True)
    for step in trange(N_STEPS, desc=title):
        spread = own.square().sum(dim=1) + log_scale.square()
        penalty = SHRINKAGE * (weights / sizes.clamp(max=400)).float() @ spread
        optimizer.zero_grad()
        (errors(drawn[step * BATCH_SIZE : (step + 1) * BATCH_SIZE]).mean() + penalty).backward()
        optimizer.step()
        schedule.step()
    with torch.no_grad():
        arrays = {
            "first": layers[0].weight.T,
            "first_bias": layers[0].bias,
            "second": layers[1].weight.T,
            "second_bias": layers[1].bias,
            "last": layers[2].weight.T,
            "loadings": log_scale.exp()[:, None] * (common + own),
            "noise": (torch.bincount(tasks, errors(torch.arange(len(y)))) / sizes).sqrt(),
            "weights": weights / weights.sum(),
            "rows": torch.tensor(examples.task_rows),
        }
        return {name: a.detach().numpy().astype(np.float32) for name, a in arrays.items()}


def write_prior(name: str) -> None:
    collections = list(COLLECTIONS[name]())
    family = load_family(name)
    arrays = fit(examples_of(family, collections), name)
    runs = pd.concat([collection.runs for collection in collections])
    arrays["cost"] = fit_cost(family, _encoded(family, runs), runs).astype(np.float32)
    credit = np.array([collection.credit for collection in collections])
    np.savez_compressed(DATA / f"{name}.npz", **arrays, credit=credit)
