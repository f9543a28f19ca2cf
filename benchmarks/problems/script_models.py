"""The objectives of the tuning scripts. Each trains one model, and returns its validation loss."""

from typing import Any

import numpy as np
from sklearn import ensemble, metrics
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks.problems.datasets import Split, standardised


def _loss(model: Any, data: Split, by_auc: bool = False) -> float:
    if not data.n_classes:
        return float(metrics.root_mean_squared_error(data.valid_y, model.predict(data.valid_x)))
    chances = model.predict_proba(data.valid_x)[:, 1]
    if by_auc:
        return float(1 - metrics.roc_auc_score(data.valid_y, chances))
    return float(metrics.log_loss(data.valid_y, chances))


def lightgbm(data: Split, patience: int = 0, by_auc: bool = False, **params: Any) -> float:
    import lightgbm as library

    kind = library.LGBMClassifier if data.n_classes else library.LGBMRegressor
    stopping: Any = {
        "eval_set": [(data.valid_x, data.valid_y)],
        "callbacks": [library.early_stopping(patience or 1, verbose=False)],
    }
    model = kind(n_jobs=1, verbose=-1, **params)
    model.fit(data.train_x, data.train_y, **(stopping if patience else {}))
    return _loss(model, data, by_auc)


def xgboost(data: Split, patience: int | None = None, **params: Any) -> float:
    import xgboost as library

    kind = library.XGBClassifier if data.n_classes else library.XGBRegressor
    model = kind(n_jobs=1, early_stopping_rounds=patience, **params)
    watched = [(data.valid_x, data.valid_y)] if patience else None
    return _loss(model.fit(data.train_x, data.train_y, eval_set=watched, verbose=False), data)


def linear_xgboost(data: Split, **params: Any) -> float:
    return xgboost(standardised(data, target_too=True), booster="gblinear", **params)


def catboost(data: Split, patience: int | None = None, **params: Any) -> float:
    import catboost as library

    kind = library.CatBoostClassifier if data.n_classes else library.CatBoostRegressor
    model = kind(thread_count=1, verbose=False, allow_writing_files=False, **params)
    watched = (data.valid_x, data.valid_y) if patience else None
    model.fit(data.train_x, data.train_y, eval_set=watched, early_stopping_rounds=patience)
    return _loss(model, data)


def histogram_boosting(data: Split, **params: Any) -> float:
    kind = "Classifier" if data.n_classes else "Regressor"
    model = getattr(ensemble, f"HistGradientBoosting{kind}")(random_state=0, **params)
    return _loss(model.fit(data.train_x, data.train_y), data)


def adaboost(data: Split, max_depth: int, **params: Any) -> float:
    tree = DecisionTreeClassifier if data.n_classes else DecisionTreeRegressor
    kind = ensemble.AdaBoostClassifier if data.n_classes else ensemble.AdaBoostRegressor
    model = kind(tree(max_depth=max_depth, max_features="sqrt"), random_state=0, **params)
    return _loss(model.fit(data.train_x, data.train_y), data, by_auc=True)


def random_features(data: Split, gamma: float, **params: Any) -> float:
    """Logistic regression on random Fourier features."""
    data = standardised(data, target_too=False)
    features = RBFSampler(gamma=gamma, n_components=200, random_state=0)
    model = make_pipeline(features, LogisticRegression(**params))
    return _loss(model.fit(data.train_x, data.train_y), data)


def network(data: Split, **params: Any) -> float:
    """scikit-learn's network, under its own names or under those of PyTorch scripts."""
    names = {"learning_rate": "learning_rate_init", "epochs": "max_iter", "weight_decay": "alpha"}
    data = standardised(data, target_too=True)
    kind = MLPClassifier if data.n_classes else MLPRegressor
    model = kind(random_state=0, **{names.get(k, k): value for k, value in params.items()})
    with np.errstate(all="ignore"):
        return _loss(model.fit(data.train_x, data.train_y), data)
