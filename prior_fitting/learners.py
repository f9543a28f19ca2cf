"""One training run of each kind of model, at a random setting from wide ranges.

Settings have the priors' own parameter names. A parameter is often left at the library's default,
as it is in real studies. A run reports at several numbers of rounds, trees or epochs, each
with the processor `seconds` that its training had taken by then.
"""

import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn import ensemble, svm
from sklearn.exceptions import ConvergenceWarning

from benchmarks.problems.datasets import Split, first_rows, standardised
from benchmarks.problems.metrics import losses

Row = dict[str, Any]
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


def _doublings(first: int, last: int) -> list[int]:
    return [first << k for k in range((last // first).bit_length())]


def _boosting(draw: Draw) -> tuple[Row, list[int]]:
    setting = {
        "learning_rate": draw.default(0.7, draw.log(0.01, 0.5), draw.log(3e-4, 1.0)),
        "subsample": draw.default(0.3, 1.0, draw.uniform(0.15, 1.0)),
        "colsample": draw.default(0.25, 1.0, draw.uniform(0.1, 1.0)),
        "colsample_level": draw.default(0.75, 1.0, draw.uniform(0.1, 1.0)),
        "l1": draw.default(0.45, 0.0, draw.log(1e-3, 200)),
        "l2": draw.default(0.25, 0.0, draw.log(1e-2, 1000)),
        "min_split_gain": draw.default(0.6, 0.0, draw.log(1e-3, 30)),
    }
    odds = (3, 3, 2, 2) if setting["learning_rate"] < 0.05 else (5, 3, 1.5, 0.7)
    return setting, _doublings(8, draw.choice([128, 256, 512, 1024], odds))


def _staged(
    data: Split, setting: Row, stages: Sequence[int], reports: Iterator[tuple[np.ndarray, float]]
) -> Iterator[Row]:
    """A report is the margins of the validation rows, and the seconds so far."""
    for n, (margin, seconds) in zip(stages, reports, strict=True):
        if data.n_classes:
            margin = expit(margin) if data.n_classes == 2 else softmax(margin, axis=1)
        yield setting | {"n_estimators": n, "seconds": seconds} | losses(data, margin)


def lightgbm(data: Split, draw: Draw) -> Iterator[Row]:
    import lightgbm as library

    setting, stages = _boosting(draw)
    setting |= {
        "num_leaves": draw.default(0.15, 31, draw.integer(2, 400)),
        "max_depth": draw.default(0.45, 32, draw.integer(1, 16)),
        "min_samples_leaf": draw.default(0.15, 20, draw.integer(1, 300)),
        "min_child_weight": draw.default(0.7, 1e-3, draw.log(1e-2, 200)),
        "max_bin": draw.default(0.75, 255, draw.integer(8, 512)),
        "extra_trees": draw.default(0.88, False, True),
    }
    names = {"colsample": "feature_fraction", "colsample_level": "feature_fraction_bynode"}
    names |= {"l1": "lambda_l1", "l2": "lambda_l2"}
    params = {names.get(k, k): value for k, value in setting.items()}
    params["objective"] = {0: "l2", 2: "binary"}.get(data.n_classes, "multiclass")
    params |= {"num_class": data.n_classes} if data.n_classes > 2 else {}
    params |= {"bagging_freq": 1, "num_threads": 1, "verbose": -1, "force_col_wise": True}
    params |= {"seed": int(draw.rng.integers(2**30)), "feature_pre_filter": False}
    clock = [time.process_time()]
    ticks = [lambda _: clock.append(time.process_time())]
    train = library.Dataset(data.train_x, data.train_y)
    model = library.train(params, train, stages[-1], callbacks=ticks)

    def reports() -> Iterator[tuple[np.ndarray, float]]:
        total = 0.0
        for start, end in zip([0, *stages], stages, strict=False):
            if start < model.current_iteration():
                total = total + model.predict(data.valid_x, start, end - start, True, num_threads=1)
            yield total, clock[end] - clock[0]

    return _staged(data, setting, stages, reports())


def xgboost(data: Split, draw: Draw) -> Iterator[Row]:
    import xgboost as library

    setting, stages = _boosting(draw)
    setting |= {
        "max_depth": draw.default(0.5, int(draw.rng.integers(3, 11)), draw.integer(1, 16)),
        "min_child_weight": draw.default(0.3, 1.0, draw.log(0.03, 200)),
    }
    names = {"colsample": "colsample_bytree", "colsample_level": "colsample_bylevel"}
    names |= {"l1": "alpha", "l2": "lambda", "min_split_gain": "gamma"}
    params = {names.get(k, k): value for k, value in setting.items()}
    objectives = {0: "reg:squarederror", 2: "binary:logistic"}
    params["objective"] = objectives.get(data.n_classes, "multi:softprob")
    params |= {"num_class": data.n_classes} if data.n_classes > 2 else {}
    params |= {"nthread": 1, "seed": int(draw.rng.integers(2**30))}
    start = time.process_time()
    train, valid = library.DMatrix(data.train_x, data.train_y), library.DMatrix(data.valid_x)
    model = library.Booster(params, [train, valid])
    reports = []
    for i in range(stages[-1]):
        model.update(train, i)
        if i + 1 in stages:
            margin = model.predict(valid, output_margin=True).astype(float)
            reports.append((margin, time.process_time() - start))
    return _staged(data, setting, stages, iter(reports))


def catboost(data: Split, draw: Draw) -> Iterator[Row]:
    """With its default symmetric trees, which ignore `min_samples_leaf`."""
    import catboost as library

    data = first_rows(data, 3000)
    is_bayesian = draw.default(0.3, True, False)
    setting = {
        "learning_rate": draw.default(0.75, draw.log(0.01, 0.5), draw.log(3e-4, 1.0)),
        "max_depth": draw.default(0.6, int(draw.rng.integers(4, 9)), draw.integer(1, 11)),
        "l2": draw.default(0.15, 3.0, draw.default(0.8, draw.log(0.1, 300), draw.log(1e-4, 1))),
        "colsample_level": draw.default(0.5, 1.0, draw.uniform(0.05, 1.0)),
        "subsample": 1.0 if is_bayesian else draw.default(0.4, 0.8, draw.uniform(0.15, 1.0)),
        "bagging_temperature": draw.log(0.05, 10) if is_bayesian else 0.0,
        "random_strength": draw.default(0.3, 1.0, draw.log(0.01, 30)),
        "max_bin": draw.default(0.25, 254, draw.integer(8, 254)),
        "min_samples_leaf": draw.integer(1, 300),
    }
    # A round's time doubles with each level, so deep trees get fewer rounds.
    odds = (4, 4, 2, 1) if setting["max_depth"] < 8 else (3, 1, 0, 0)
    stages = _doublings(8, draw.choice([128, 256, 512, 1024], odds))
    names = {"l2": "l2_leaf_reg", "colsample_level": "rsm", "min_samples_leaf": "min_data_in_leaf"}
    params = {names.get(k, k): value for k, value in setting.items()}
    del params["subsample" if is_bayesian else "bagging_temperature"]
    usual = "Bernoulli" if data.n_classes > 2 else "MVS"
    params["bootstrap_type"] = "Bayesian" if is_bayesian else usual
    params["loss_function"] = {0: "RMSE", 2: "Logloss"}.get(data.n_classes, "MultiClass")
    params |= {"iterations": stages[-1], "random_seed": int(draw.rng.integers(2**30))}
    params |= {"thread_count": 1, "verbose": False, "allow_writing_files": False}
    start = time.process_time()
    try:
        model = library.CatBoost(params).fit(data.train_x, data.train_y)
    except library.CatBoostError:  # Its sampling fails once every gradient is zero.
        return iter(())
    per_round = (time.process_time() - start) / stages[-1]
    predict = partial(model.predict, data.valid_x, "RawFormulaVal", thread_count=1)
    reports = ((predict(ntree_end=n), n * per_round) for n in stages)
    return _staged(data, setting, stages, reports)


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
    stages = _doublings(4, draw.choice([32, 64, 128], (2, 2, 1)))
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


def network(data: Split, draw: Draw) -> Iterator[Row]:
    import torch
    from torch import nn

    data = standardised(first_rows(data, 2000), target_too=True)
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
    start = time.process_time()
    for epoch in range(1, 65):
        for rows in (batches := torch.randperm(len(x)).split(setting["batch_size"])):
            step.zero_grad()
            loss(model.train()(x[rows]).squeeze(1), y[rows]).backward()
            step.step()
        if epoch in _doublings(2, 64):
            with torch.no_grad():
                out = model.eval()(valid).double()
            predicted = out.softmax(1) if data.n_classes else out[:, 0]
            seconds = time.process_time() - start
            yield setting | {"epochs": epoch, "seconds": seconds} | losses(data, predicted.numpy())
            if epoch >= 8 and epoch * len(batches) > MAX_STEPS:
                return
