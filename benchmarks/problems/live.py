"""Live tuning of scikit-learn and LightGBM models, on data that scikit-learn ships."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lightgbm import LGBMRegressor
from optuna.distributions import BaseDistribution
from optuna.distributions import CategoricalDistribution as Choice
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import SGDClassifier
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from benchmarks.problems import Params, Problem

N_TRIALS = 40


@dataclass(frozen=True)
class Learner:
    build: Callable[..., Any]
    load: Callable[..., Any]
    scoring: str
    space: dict[str, BaseDistribution]


LEARNERS = {
    "svr_diabetes": Learner(
        lambda **params: SVR(max_iter=20_000, **params),
        datasets.load_diabetes,
        "neg_root_mean_squared_error",
        {
            "kernel": Choice(["rbf", "poly", "sigmoid"]),
            "C": Float(1e-2, 1e4, log=True),
            "gamma": Float(1e-4, 1, log=True),
            "epsilon": Float(1e-2, 1e2, log=True),
            "coef0": Float(0, 2),
        },
    ),
    "lightgbm_diabetes": Learner(
        lambda **params: LGBMRegressor(n_jobs=1, verbose=-1, random_state=0, **params),
        datasets.load_diabetes,
        "neg_root_mean_squared_error",
        {
            "n_estimators": Int(10, 120, log=True),
            "learning_rate": Float(1e-3, 1, log=True),
            "num_leaves": Int(2, 32, log=True),
            "min_child_samples": Int(2, 80, log=True),
            "colsample_bytree": Float(0.2, 1),
            "reg_lambda": Float(1e-3, 1e3, log=True),
            "extra_trees": Choice([False, True]),
        },
    ),
    "mlp_wine": Learner(
        lambda **params: MLPClassifier(max_iter=20, random_state=0, **params),
        datasets.load_wine,
        "neg_log_loss",
        {
            "hidden_layer_sizes": Int(4, 128, log=True),
            "activation": Choice(["relu", "tanh", "logistic"]),
            "alpha": Float(1e-6, 10, log=True),
            "learning_rate_init": Float(1e-4, 1, log=True),
            "beta_1": Float(0.5, 0.99),
        },
    ),
    "sgd_cancer": Learner(
        lambda **params: SGDClassifier(
            "log_loss", penalty="elasticnet", max_iter=20, tol=None, random_state=0, **params
        ),
        datasets.load_breast_cancer,
        "neg_log_loss",
        {
            "alpha": Float(1e-7, 1, log=True),
            "l1_ratio": Float(0, 1),
            "learning_rate": Choice(["constant", "invscaling", "optimal"]),
            "eta0": Float(1e-4, 10, log=True),
            "power_t": Float(0.1, 0.9),
            "average": Choice([False, True]),
        },
    ),
}


def live_problem(name: str, seed: int) -> Problem:
    """The three-fold cross-validated loss. The seed draws the folds."""
    learner = LEARNERS[name]
    features, target = learner.load(return_X_y=True)
    features = scale(features)
    folds = KFold(3, shuffle=True, random_state=seed)

    def observe(params: Params) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model = learner.build(**params)
            scores = cross_val_score(model, features, target, cv=folds, scoring=learner.scoring)
        return -float(scores.mean())

    return Problem(learner.space, observe, lambda _, value: value, N_TRIALS)
