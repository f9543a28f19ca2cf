"""Live tuning of common models, on data sets that no built-in prior was fitted on.

A problem is `<model>/<data set>`. The spaces follow the libraries' and Optuna's own examples. No
run of scikit-learn's boosting or networks went into a prior.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn import ensemble, neural_network, svm
from sklearn.exceptions import ConvergenceWarning

from benchmarks.problems import Params, Problem
from benchmarks.problems.datasets import HELD_OUT, TUNING, Split, first_rows, split, standardised
from benchmarks.problems.metrics import losses

N_TRIALS, MAX_ROWS = 100, 1200


@dataclass(frozen=True)
class Model:
    """`predict` trains it and gives what `losses` takes. `defaults` are the library's own."""

    family: str
    predict: Callable[[Split, Params], np.ndarray]
    space: dict[str, BaseDistribution]
    defaults: Params
    parents: Mapping[str, tuple[str, Sequence[Any]]] = field(default_factory=dict)


def _predicted(data: Split, classifier: Any, regressor: Any, **params: Any) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = (classifier if data.n_classes else regressor)(**params)
        model.fit(data.train_x, data.train_y)
    if not data.n_classes:
        return model.predict(data.valid_x)
    if hasattr(model, "predict_proba"):
        return model.predict_proba(data.valid_x)
    return model.decision_function(data.valid_x) + 0.5


def _lightgbm(data: Split, params: Params) -> np.ndarray:
    from lightgbm import LGBMClassifier, LGBMRegressor

    fixed = {"n_jobs": 1, "verbose": -1, "random_state": 0, "force_col_wise": True}
    return _predicted(data, LGBMClassifier, LGBMRegressor, **fixed, **params)


def _xgboost(data: Split, params: Params) -> np.ndarray:
    from xgboost import XGBClassifier, XGBRegressor

    return _predicted(data, XGBClassifier, XGBRegressor, n_jobs=1, **params)


def _catboost(data: Split, params: Params) -> np.ndarray:
    from catboost import CatBoostClassifier, CatBoostRegressor

    fixed = {"thread_count": 1, "verbose": False, "allow_writing_files": False, "border_count": 32}
    return _predicted(data, CatBoostClassifier, CatBoostRegressor, **fixed, **params)


def _histogram(data: Split, params: Params) -> np.ndarray:
    kinds = ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor
    return _predicted(data, *kinds, random_state=0, **params)


def _forest(data: Split, params: Params) -> np.ndarray:
    kinds = ensemble.RandomForestClassifier, ensemble.RandomForestRegressor
    return _predicted(data, *kinds, random_state=0, **params)


def _svm(data: Split, params: Params) -> np.ndarray:
    return _predicted(first_rows(data, 800), svm.SVC, svm.SVR, max_iter=50_000, **params)


def _mlp(data: Split, params: Params) -> np.ndarray:
    kinds = neural_network.MLPClassifier, neural_network.MLPRegressor
    return _predicted(data, *kinds, max_iter=20, random_state=0, **params)


def _torch(data: Split, params: Params) -> np.ndarray:
    import torch
    from torch import nn

    torch.manual_seed(0)
    model, size = nn.Sequential(), data.train_x.shape[1]
    for i in range(params["n_layers"]):
        layer = nn.Linear(size, size := params[f"n_units_l{i}"])
        model.extend([layer, nn.ReLU(), nn.Dropout(params[f"dropout_l{i}"])])
    model.append(nn.Linear(size, data.n_classes or 1))
    step = getattr(torch.optim, params["optimizer"])(model.parameters(), lr=params["lr"])
    x, valid, y = (torch.tensor(a).float() for a in (data.train_x, data.valid_x, data.train_y))
    y, loss = (y.long(), nn.CrossEntropyLoss()) if data.n_classes else (y, nn.MSELoss())
    for _ in range(10):
        for rows in torch.randperm(len(x)).split(128):
            step.zero_grad()
            loss(model(x[rows]).squeeze(1), y[rows]).backward()
            step.step()
    out = model.eval()(valid).detach().double()
    return (out.softmax(1) if data.n_classes else out[:, 0]).numpy()


MODELS = {
    "lightgbm": Model(
        "boosting",
        _lightgbm,
        {
            "lambda_l1": Float(1e-8, 10, log=True),
            "lambda_l2": Float(1e-8, 10, log=True),
            "num_leaves": Int(2, 256),
            "feature_fraction": Float(0.4, 1),
            "bagging_fraction": Float(0.4, 1),
            "bagging_freq": Int(1, 7),
            "min_child_samples": Int(5, 100),
        },
        {"lambda_l1": 1e-8, "lambda_l2": 1e-8, "num_leaves": 31, "feature_fraction": 1.0}
        | {"bagging_fraction": 1.0, "bagging_freq": 1, "min_child_samples": 20},
    ),
    "xgboost": Model(
        "boosting",
        _xgboost,
        {
            "n_estimators": Int(50, 300),
            "learning_rate": Float(1e-3, 0.5, log=True),
            "max_depth": Int(2, 10),
            "min_child_weight": Int(1, 20),
            "subsample": Float(0.2, 1),
            "colsample_bytree": Float(0.2, 1),
            "gamma": Float(1e-8, 1, log=True),
            "reg_alpha": Float(1e-8, 10, log=True),
            "reg_lambda": Float(1e-8, 10, log=True),
        },
        {"n_estimators": 100, "learning_rate": 0.3, "max_depth": 6, "min_child_weight": 1}
        | {"subsample": 1.0, "colsample_bytree": 1.0, "gamma": 1e-8, "reg_alpha": 1e-8}
        | {"reg_lambda": 1.0},
    ),
    "catboost": Model(
        "boosting",
        _catboost,
        {
            "iterations": Int(50, 300),
            "learning_rate": Float(1e-3, 0.5, log=True),
            "depth": Int(1, 8),
            "l2_leaf_reg": Float(1e-2, 100, log=True),
            "colsample_bylevel": Float(0.05, 1),
            "random_strength": Float(1e-3, 10, log=True),
        },
        {"iterations": 300, "learning_rate": 0.03, "depth": 6, "l2_leaf_reg": 3.0}
        | {"colsample_bylevel": 1.0, "random_strength": 1.0},
    ),
    "histogram": Model(
        "boosting",
        _histogram,
        {
            "learning_rate": Float(0.01, 1, log=True),
            "max_iter": Int(10, 150, log=True),
            "max_leaf_nodes": Int(3, 64, log=True),
            "min_samples_leaf": Int(1, 100, log=True),
            "l2_regularization": Float(1e-6, 1e3, log=True),
        },
        {"learning_rate": 0.1, "max_iter": 100, "max_leaf_nodes": 31, "min_samples_leaf": 20}
        | {"l2_regularization": 1e-6},
    ),
    "forest": Model(
        "forest",
        _forest,
        {
            "n_estimators": Int(10, 100),
            "max_depth": Int(2, 32, log=True),
            "min_samples_split": Int(2, 20),
            "min_samples_leaf": Int(1, 20),
            "max_features": Float(0.1, 1),
        },
        {"n_estimators": 100, "max_depth": 32, "min_samples_split": 2, "min_samples_leaf": 1}
        | {"max_features": 0.3},
    ),
    "svm": Model(
        "svm",
        _svm,
        {"C": Float(2**-5, 2**15, log=True), "gamma": Float(2**-15, 2**3, log=True)},
        {"C": 1.0, "gamma": 0.07},
    ),
    "torch": Model(
        "network",
        _torch,
        {
            "n_layers": Int(1, 3),
            **{f"n_units_l{i}": Int(4, 128) for i in range(3)},
            **{f"dropout_l{i}": Float(0.2, 0.5) for i in range(3)},
            "optimizer": Choice(["Adam", "RMSprop", "SGD"]),
            "lr": Float(1e-5, 0.1, log=True),
        },
        {"optimizer": "Adam", "lr": 1e-3},
        {
            f"{k}_l{i}": ("n_layers", range(i + 1, 4))
            for i in (1, 2)
            for k in ("n_units", "dropout")
        },
    ),
    "mlp": Model(
        "network",
        _mlp,
        {
            "hidden_layer_sizes": Int(8, 256, log=True),
            "learning_rate_init": Float(1e-5, 0.1, log=True),
            "alpha": Float(1e-6, 10, log=True),
            "batch_size": Choice([32, 64, 128, 200]),
        },
        {"hidden_layer_sizes": 100, "learning_rate_init": 1e-3, "alpha": 1e-4, "batch_size": 200},
    ),
}
FOR_TUNING, FOR_FIGURES = (
    [f"{m}/{k}" for k in sets for m in MODELS] for sets in (TUNING, HELD_OUT)
)


def model_problem(name: str, seed: int) -> Problem:
    """The validation loss. A task keeps its split, and classifiers take their metrics in turn."""
    kind, data_set = name.split("/", 1)
    model, data = MODELS[kind], first_rows(split(data_set), MAX_ROWS)
    if model.family in ("svm", "network"):
        data = standardised(data, target_too=True)
    metrics = ("auc", "error") if kind == "svm" else ("log_loss", "auc", "error")
    turn = [*TUNING, *HELD_OUT].index(data_set) + list(MODELS).index(kind)
    metric = metrics[turn % len(metrics)] if data.n_classes else "rmse"

    def observe(params: Params) -> float:
        return float(losses(data, model.predict(data, params))[metric])

    return Problem(model.space, observe, lambda _, value: value, N_TRIALS, model.parents)
