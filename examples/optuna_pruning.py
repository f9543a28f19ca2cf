"""HackPruner with LightGBM's callback. Needs the `integration` extra, and lightgbm."""

import lightgbm
import optuna
from optuna_integration import LightGBMPruningCallback
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from hack_plugins import HackPruner, HackSampler

train_x, valid_x, train_y, valid_y = train_test_split(
    *load_breast_cancer(return_X_y=True), random_state=0
)


def objective(trial: optuna.Trial) -> float:
    params = {
        "objective": "binary",
        "verbosity": -1,
        "num_threads": 1,
        "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 1),
    }
    booster = lightgbm.train(
        params,
        lightgbm.Dataset(train_x, train_y),
        num_boost_round=40,
        valid_sets=[lightgbm.Dataset(valid_x, valid_y)],
        callbacks=[LightGBMPruningCallback(trial, "binary_logloss")],
    )
    return booster.best_score["valid_0"]["binary_logloss"]


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=HackSampler(seed=0), pruner=HackPruner())
study.optimize(objective, n_trials=30)
print(f"Best log loss: {study.best_value:.3f} with {study.best_params}")
print(f"Pruned trials: {len(study.get_trials(states=[optuna.trial.TrialState.PRUNED]))}")
