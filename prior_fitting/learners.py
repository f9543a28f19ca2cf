"""One training run of a forest, an SVM or a network, at a random setting from wide ranges.

Settings have the priors' own parameter names. A parameter is often left at the library's default,
as it is in real studies. A run reports at several numbers of trees or epochs, each
with the processor `seconds` that its training had taken by then.
"""

import math
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import ensemble, svm
from sklearn.exceptions import ConvergenceWarning

from benchmarks.problems.datasets import Split, first_rows, standardised
from benchmarks.problems.metrics import losses

Row = dict[str, Any]
# A network's training rows, on small and on large data sets.
NETWORK_ROWS = (2000, 4000)
# A network's run ends at the first report after this many steps.
MAX_STEPS = 400


class Draw:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def uniform(self, low: float, high: float) -> float:
        return float(f"{self.rng.uniform(low, high):.3g}")

    def log(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.rng.random():.3g}")

    def integer(self, low: int, high: int) -> int:
        """On a log scale."""
        return round(self.log(low - 0.49, high + 0.49))

    def choice(self, values: Sequence[Any], odds: Sequence[float]) -> Any:
        return values[self.rng.choice(len(values), p=np.divide(odds, sum(odds)))]

    def default(self, share: float, default: Any, other: Any) -> Any:
        return default if self.rng.random() < share else other


def doublings(first: int, last: int) -> list[int]:
    return [first << k for k in range((last // first).bit_length())]


def forest(data: Split, draw: Draw, extra: bool) -> Iterator[Row]:
    data, bootstrap = first_rows(data, 3000), draw.default(0.65, not extra, extra)
    setting = {
        "max_depth": draw.default(0.3, 64, draw.integer(1, 40)),
        "min_samples_split": draw.default(0.35, 2, draw.integer(2, 200)),
        "min_samples_leaf": draw.default(0.35, 1, draw.integer(1, 100)),
        "max_features": draw.default(0.5, draw.uniform(0.05, 1), draw.log(0.03, 1)),
        "max_leaf_nodes": draw.default(0.8, 4096, draw.integer(2, 1024)),
        "bootstrap": bootstrap,
        "max_samples": draw.default(0.6 if bootstrap else 1, 1.0, draw.uniform(0.1, 1)),
    }
    params = setting | {"max_samples": setting["max_samples"] if bootstrap else None}
    params["max_leaf_nodes"] = (
        None if params["max_leaf_nodes"] == 4096 else params["max_leaf_nodes"]
    )
    kind = ("ExtraTrees" if extra else "RandomForest") + (
        "Classifier" if data.n_classes else "Regressor"
    )
    stages = doublings(4, draw.choice([32, 64, 128], (2, 2, 1)))
    model = getattr(ensemble, kind)(stages[-1], random_state=draw.rng.integers(2**30), **params)
    start = time.process_time()
    trees = model.fit(data.train_x, data.train_y).estimators_
    per_tree = (time.process_time() - start) / len(trees)
    valid = data.valid_x.astype("f4")
    predict = "predict_proba" if data.n_classes else "predict"
    totals = np.cumsum([getattr(tree, predict)(valid, check_input=False) for tree in trees], axis=0)
    for n in stages:
        yield (
            setting | {"n_estimators": n, "seconds": n * per_tree} | losses(data, totals[n - 1] / n)
        )


def support_vectors(data: Split, draw: Draw) -> Iterator[Row]:
    """Some users scale nothing, and some not the target. The data's width decides which are so."""
    data, habit = first_rows(data, 800), data.train_x.shape[1] % 6
    data = replace(data, valid_x=data.valid_x[:600], valid_y=data.valid_y[:600])
    data = standardised(data, target_too=habit > 2) if habit else data
    setting = {
        "C": draw.log(1e-3, 1e5),
        "gamma": draw.default(0.7, draw.log(1e-4, 1), draw.log(1e-7, 100)),
        "kernel": draw.choice(["rbf", "poly", "sigmoid", "linear"], (7, 1.5, 1, 0.7)),
        "degree": int(draw.rng.integers(1, 6)),
        "coef0": draw.default(0.5, 0.0, draw.uniform(-1, 3)),
        "epsilon": draw.default(0.3, 0.1, draw.log(1e-3, 10)),
    }
    params = {k: v for k, v in setting.items() if k != "epsilon" or not data.n_classes}
    model = (svm.SVC if data.n_classes else svm.SVR)(max_iter=30_000, **params)
    start = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model.fit(data.train_x, data.train_y)
    except ValueError:  # The solution overflowed, so there is no result.
        return
    setting["seconds"] = time.process_time() - start
    if not data.n_classes:
        yield setting | losses(data, model.predict(data.valid_x))
        return
    scores = model.decision_function(data.valid_x)
    found = losses(data, np.column_stack([-scores, scores]) if scores.ndim == 1 else scores)
    yield setting | {name: found[name] for name in ("error", "auc")}


def network(data: Split, draw: Draw, is_large: bool) -> Iterator[Row]:
    """On large data sets it gets more rows, and most runs follow a one-cycle schedule."""
    import torch
    from torch import nn

    data = standardised(first_rows(data, NETWORK_ROWS[is_large]), target_too=True)
    optimizer = draw.choice(["adam", "sgd", "rmsprop", "adamw"], (4.5, 3, 1.2, 1.3))
    usual = draw.log(1e-3, 0.5) if optimizer == "sgd" else draw.log(2e-4, 0.05)
    setting = {
        "optimizer": optimizer,
        "learning_rate": draw.default(0.6, usual, draw.log(3e-6, 1)),
        "momentum": draw.choice([0.0, 0.9, draw.uniform(0, 0.99)], (1, 1, 3)),
        "weight_decay": draw.default(0.3, 0.0, draw.log(1e-6, 1)),
        "dropout": draw.default(0.3, 0.0, draw.uniform(0, 0.85)),
        "batch_size": draw.integer(12, 600),
        "width": draw.integer(4, 400),
        "depth": draw.integer(1, 6),
        "activation": draw.choice(["relu", "tanh", "sigmoid"], (7, 2, 1)),
    }
    n_epochs = 64
    if is_large:
        setting["learning_rate"] = draw.log(2e-3, 1) if optimizer == "sgd" else draw.log(1e-4, 0.2)
        setting |= {"batch_size": draw.integer(32, 512), "width": draw.integer(12, 200)}
        setting |= {"depth": draw.integer(1, 4), "schedule": draw.default(0.65, 1, 0)}
    if setting.get("schedule"):
        per_epoch = math.ceil(len(data.train_y) / setting["batch_size"])
        n_epochs = min(max(draw.integer(80, 1000) // per_epoch, 2), n_epochs)
    torch.set_flush_denormal(True)  # Weights that decay towards zero would slow it down.
    torch.manual_seed(int(draw.rng.integers(2**30)))
    activation = {"relu": nn.ReLU, "tanh": nn.Tanh, "sigmoid": nn.Sigmoid}[setting["activation"]]
    sizes, model = [data.train_x.shape[1], *[setting["width"]] * setting["depth"]], nn.Sequential()
    for size in sizes[:-1]:
        model.extend([nn.Linear(size, sizes[-1]), activation(), nn.Dropout(setting["dropout"])])
    model.append(nn.Linear(sizes[-1], data.n_classes or 1))
    step = {
        "adam": partial(torch.optim.Adam, betas=(setting["momentum"], 0.999), fused=True),
        "adamw": partial(torch.optim.AdamW, betas=(setting["momentum"], 0.999), fused=True),
        "sgd": partial(torch.optim.SGD, momentum=setting["momentum"]),
        "rmsprop": torch.optim.RMSprop,
    }[optimizer](model.parameters(), setting["learning_rate"], weight_decay=setting["weight_decay"])
    x, valid = (torch.tensor(one, dtype=torch.float32) for one in (data.train_x, data.valid_x))
    y = torch.tensor(data.train_y)
    y, loss = (y.long(), nn.CrossEntropyLoss()) if data.n_classes else (y.float(), nn.MSELoss())
    schedule = torch.optim.lr_scheduler.ConstantLR(step, 1.0)
    reported = doublings(2, n_epochs)
    if setting.get("schedule"):
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            step,
            setting["learning_rate"],
            n_epochs * per_epoch,
            pct_start=0.15,
            cycle_momentum=False,
        )
        reported = [n_epochs]
    start = time.process_time()
    for epoch in range(1, n_epochs + 1):
        for rows in (batches := torch.randperm(len(x)).split(setting["batch_size"])):
            step.zero_grad()
            loss(model.train()(x[rows]).squeeze(1), y[rows]).backward()
            step.step()
            schedule.step()
        if epoch in reported:
            with torch.no_grad():
                out = model.eval()(valid).double()
            predicted = out.softmax(1) if data.n_classes else out[:, 0]
            seconds = time.process_time() - start
            yield setting | {"epochs": epoch, "seconds": seconds} | losses(data, predicted.numpy())
            if epoch >= 8 and epoch * len(batches) > MAX_STEPS:
                return
