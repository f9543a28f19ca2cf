"""scikit-learn searches by wall-clock time, scored by the refitted model's loss on held-out rows.

A task is `<model>/<rows>/<data set>`. A timeout is a number of cross-validations of the untuned
model, which each run first measures.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from optuna.distributions import FloatDistribution, IntDistribution
from optuna_integration import OptunaSearchCV
from scipy import stats
from sklearn import ensemble, metrics, model_selection, svm
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline

from benchmarks.problems.datasets import DATA_SETS, Split, draw_split, standardised
from benchmarks.runs import Figures
from hack_plugins.sklearn import HackSearchCV

N_FOLDS, N_CANDIDATES, N_TEST_ROWS = 3, 50, 10_000
TIMEOUTS = (3, 5, 10, 20, 40)
# FLAML's, and that of the comparison with the untuned model.
USUAL_TIMEOUT = 20
# No prior has seen these tables.
TASKS = """
    lightgbm/10000/openintro/nycflights lightgbm/10000/carData/MplsStops lightgbm/3500/pmlb/churn
    lightgbm/4500/pmlb/503_wind lightgbm/3400/pmlb/wine_quality_white lightgbm/10000/pmlb/letter
    lightgbm/20000/ratdat/surveys lightgbm/70000/pmlb/fars
    forest/2000/pmlb/churn forest/2000/pmlb/503_wind forest/2800/wooldridge/gpa2
    forest/5000/survival/flchain
    svm/3000/pmlb/churn svm/2000/pmlb/503_wind svm/3000/pmlb/letter svm/2000/pmlb/wine_quality_white
""".split()  # noqa: SIM905
KINDS = [f"kinds/2000/{name}" for name in dict.fromkeys(task.split("/", 2)[2] for task in TASKS)]

# A range is its ends, and whether it is on a log scale.
SPACES: dict[str, dict[str, tuple[Any, Any, bool]]] = {
    "lightgbm": {
        "n_estimators": (50, 500, False),
        "learning_rate": (0.01, 0.3, True),
        "num_leaves": (8, 128, False),
        "min_child_samples": (5, 100, False),
        "colsample_bytree": (0.4, 1.0, False),
        "reg_lambda": (1e-3, 10.0, True),
    },
    "forest": {
        "max_depth": (3, 30, False),
        "min_samples_split": (2, 20, False),
        "min_samples_leaf": (1, 20, False),
        "max_features": (0.1, 1.0, False),
    },
    "svm": {"C": (0.01, 100.0, True), "gamma": (1e-4, 1.0, True)},
    "network": {"learning_rate_init": (1e-3, 0.03, True), "alpha": (1e-5, 1.0, True)},
}


def _model(kind: str, data: Split, seed: int) -> Any:
    classifier, regressor, options = {
        "lightgbm": (LGBMClassifier, LGBMRegressor, {"n_jobs": 1, "verbose": -1}),
        "forest": (ensemble.RandomForestClassifier, ensemble.RandomForestRegressor, {}),
        "network": (MLPClassifier, MLPRegressor, {"max_iter": 50}),
        "svm": (svm.SVC, svm.SVR, {}),
    }[kind]
    model = (classifier if data.n_classes else regressor)(**options)
    return model if kind == "svm" else model.set_params(random_state=seed)


def _scipy_space(kind: str) -> dict[str, Any]:
    def distribution(low: Any, high: Any, log: bool) -> Any:
        if isinstance(low, int):
            return stats.randint(low, high + 1)
        return stats.loguniform(low, high) if log else stats.uniform(low, high - low)

    return {name: distribution(*ends) for name, ends in SPACES[kind].items()}


def _optuna_space(kind: str) -> dict[str, Any]:
    return {
        name: (IntDistribution if isinstance(low, int) else FloatDistribution)(low, high, log=log)
        for name, (low, high, log) in SPACES[kind].items()
    }


def _kinds(data: Split, seed: int) -> tuple[Pipeline, list[dict[str, Any]]]:
    """A choice among three kinds of model."""
    branches = [
        {"model": [_model(kind, data, seed)]}
        | {f"model__{name}": one for name, one in _scipy_space(kind).items()}
        for kind in ("lightgbm", "forest", "network")
    ]
    return Pipeline([("model", branches[0]["model"][0])]), branches


def _flaml(kind: str, data: Split, seed: int, seconds: float) -> Any:
    from flaml import AutoML

    return AutoML(
        task="classification" if data.n_classes else "regression",
        metric="log_loss" if data.n_classes else "rmse",
        estimator_list=[{"lightgbm": "lgbm", "forest": "rf"}[kind]],
        time_budget=seconds,
        n_jobs=1,
        seed=seed,
        verbose=0,
    )


def task_data(name: str, seed: int, limit: int) -> tuple[str, Split, str]:
    """The kind of model, the rows and the name of the scorer."""
    kind, n_rows, source = name.split("/", 2)
    sizes = {"max_training_rows": min(int(n_rows), 25 * limit), "max_validation_rows": N_TEST_ROWS}
    data = standardised(draw_split(replace(DATA_SETS[source], **sizes), seed), target_too=True)
    for_classes = "accuracy" if kind == "svm" else "neg_log_loss"
    return kind, data, for_classes if data.n_classes else "neg_root_mean_squared_error"


def search(name: str, method: str, seed: int, limit: int) -> Figures:
    """HACK's methods are `<hack, built_in or ensemble>/<timeout>`. The score is the log loss."""
    kind, data, scoring = task_data(name, seed, limit)
    method, _, timeout = method.partition("/")
    model, space = _kinds(data, seed) if kind == "kinds" else (_model(kind, data, seed), None)
    space = space or _scipy_space(kind)
    shared = {"cv": N_FOLDS, "scoring": scoring}
    start = time.perf_counter()
    model_selection.cross_val_score(model, data.train_x, data.train_y, **shared)
    unit = time.perf_counter() - start
    seconds = unit * min(int(timeout or USUAL_TIMEOUT), limit)
    n = min(N_CANDIDATES, limit)
    shared["random_state"] = seed
    searcher = {
        "untuned": lambda: model,
        "randomized": lambda: model_selection.RandomizedSearchCV(model, space, n_iter=n, **shared),
        "optuna": lambda: OptunaSearchCV(model, _optuna_space(kind), n_trials=n, **shared),
        "halving": lambda: model_selection.HalvingRandomSearchCV(
            model, space, n_candidates=n, min_resources="exhaust", **shared
        ),
        "flaml": lambda: _flaml(kind, data, seed, seconds),
        "hack": lambda: HackSearchCV(model, space, timeout=seconds, **shared),
        "built_in": lambda: HackSearchCV(model, timeout=seconds, **shared),
        "ensemble": lambda: HackSearchCV(model, space, timeout=seconds, ensemble_size=5, **shared),
    }[method]()
    start = time.perf_counter()
    searcher.fit(data.train_x, data.train_y)
    spent = time.perf_counter() - start
    if scoring == "neg_log_loss":
        loss = metrics.log_loss(data.valid_y, searcher.predict_proba(data.valid_x))
    else:
        measure = metrics.zero_one_loss if data.n_classes else metrics.root_mean_squared_error
        loss = measure(data.valid_y, searcher.predict(data.valid_x))
    return {"score": float(np.log(loss)), "wall": spent, "unit": unit}
