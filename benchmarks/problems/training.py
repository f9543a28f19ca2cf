"""Training runs that report as they go: YAHPO's `lcbench`, LightGBM, and a small network."""

from collections.abc import Callable
from dataclasses import dataclass

import lightgbm
import numpy as np
import optuna
from optuna_integration import LightGBMPruningCallback
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from benchmarks import drivers
from benchmarks.problems.holdout import classification_data
from benchmarks.problems.yahpo import SURROGATES, surrogate_problem, surrogate_task

LCBENCH = [name for name in SURROGATES if name.startswith("lcbench")]
LIVE_TRAINING = ["lightgbm/cells", "lightgbm/churn", "network/digits", "network/cells"]
EPOCHS, ROUNDS, NETWORK_EPOCHS = 52, 52, 26


@dataclass(frozen=True)
class Training:
    """An objective to minimise, with `n_steps` reports in a whole run, and the score of a value."""

    objective: Callable[[optuna.Trial], float]
    n_steps: int
    score: Callable[[float], float] = np.log


def _report(trial: optuna.Trial, value: float, step: int) -> None:
    trial.report(value, step)
    if trial.should_prune():
        raise optuna.TrialPruned


def training(name: str, seed: int) -> Training:
    kind, data = name.split("/")
    if kind == "lcbench":
        return _lcbench(name)
    split = train_test_split(
        *classification_data(data), train_size=600, test_size=600, random_state=seed
    )
    return (_lightgbm if kind == "lightgbm" else _network)(*split)


def _lcbench(name: str) -> Training:
    problem, surrogate = surrogate_problem(name, 0), surrogate_task(name)[0]

    def objective(trial: optuna.Trial) -> float:
        params = {k: drivers.suggest(trial, k, d) for k, d in problem.space.items()}
        curve = -surrogate.accuracies([params | {"epoch": e} for e in range(1, EPOCHS + 1)])
        for epoch, value in enumerate(curve.tolist(), start=1):
            _report(trial, value, epoch)
        return value

    return Training(objective, EPOCHS, lambda value: problem.score({}, value))


def _lightgbm(
    train_x: np.ndarray, test_x: np.ndarray, train_y: np.ndarray, test_y: np.ndarray
) -> Training:
    def objective(trial: optuna.Trial) -> float:
        params = {
            "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1, log=True),
            "num_leaves": trial.suggest_int("num_leaves", 2, 32, log=True),
            "min_data_in_leaf": trial.suggest_int("min_data_in_leaf", 2, 100, log=True),
            "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 1),
            "lambda_l2": trial.suggest_float("lambda_l2", 1e-3, 1e3, log=True),
        }
        booster = lightgbm.train(
            params | {"objective": "binary", "verbose": -1, "num_threads": 1, "max_bin": 31},
            lightgbm.Dataset(train_x, train_y),
            ROUNDS,
            valid_sets=[lightgbm.Dataset(test_x, test_y)],
            callbacks=[LightGBMPruningCallback(trial, "binary_logloss")],
        )
        return float(booster.best_score["valid_0"]["binary_logloss"])

    return Training(objective, ROUNDS)


def _network(
    train_x: np.ndarray, test_x: np.ndarray, train_y: np.ndarray, test_y: np.ndarray
) -> Training:
    def objective(trial: optuna.Trial) -> float:
        network = MLPClassifier(
            trial.suggest_int("width", 4, 64, log=True),
            activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
            alpha=trial.suggest_float("alpha", 1e-5, 10, log=True),
            learning_rate_init=trial.suggest_float("rate", 1e-4, 1, log=True),
            beta_1=trial.suggest_float("beta_1", 0.5, 0.99),
            random_state=trial.number,
        )
        for epoch in range(1, NETWORK_EPOCHS + 1):
            network.partial_fit(train_x, train_y, classes=np.unique(train_y))
            _report(trial, loss := float(log_loss(test_y, network.predict_proba(test_x))), epoch)
        return loss

    return Training(objective, NETWORK_EPOCHS)
