"""One run of each boosting library, at a random setting from wide ranges, as in `learners`.

A run reports each time that its number of rounds has doubled. With `stops_early`, it may end
`PATIENCE` rounds after its best one, and then reports both of those rounds too.
"""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.special import expit, softmax

from benchmarks.problems.datasets import Split, first_rows
from benchmarks.problems.metrics import losses
from prior_fitting.learners import Draw, Row, doublings

PATIENCE = 50
# The limit on the rounds of a run that stops early.
MAX_ROUNDS = 1024
# CatBoost is slower, and gets at most these training rows without and with early stopping.
CATBOOST_ROWS = (3000, 20_000)


def _learning_rate(draw: Draw, usual_share: float, stops_early: bool) -> float:
    if stops_early:
        return draw.log(0.007, 0.6)
    return float(draw.default(usual_share, draw.log(0.01, 0.5), draw.log(3e-4, 1.0)))


def _boosting(draw: Draw, stops_early: bool) -> tuple[Row, int]:
    """The settings that LightGBM and XGBoost share, and the limit on the rounds."""
    setting = {
        "learning_rate": _learning_rate(draw, 0.7, stops_early),
        "subsample": draw.default(0.3, 1.0, draw.uniform(0.15, 1.0)),
        "colsample": draw.default(0.25, 1.0, draw.uniform(0.1, 1.0)),
        "colsample_level": draw.default(0.75, 1.0, draw.uniform(0.1, 1.0)),
        "l1": draw.default(0.45, 0.0, draw.log(1e-3, 200)),
        "l2": draw.default(0.25, 0.0, draw.log(1e-2, 1000)),
        "min_split_gain": draw.default(0.6, 0.0, draw.log(1e-3, 30)),
    }
    odds = (3, 3, 2, 2) if setting["learning_rate"] < 0.05 else (5, 3, 1.5, 0.7)
    n_rounds = draw.choice([128, 256, 512, 1024], odds)
    return setting, MAX_ROUNDS if stops_early else n_rounds


def _stages(n_trained: int, limit: int) -> list[int]:
    """The rounds at which a run reports."""
    stopped = [n_trained - PATIENCE, n_trained] if PATIENCE < n_trained < limit else []
    return sorted({*doublings(8, n_trained), *stopped})


def _staged(
    data: Split, setting: Row, stages: Sequence[int], reports: Iterator[tuple[np.ndarray, float]]
) -> Iterator[Row]:
    """A report is the margins of the validation rows, and the seconds so far."""
    for n, (margin, seconds) in zip(stages, reports, strict=True):
        if data.n_classes:
            margin = expit(margin) if data.n_classes == 2 else softmax(margin, axis=1)
        yield setting | {"n_estimators": n, "seconds": seconds} | losses(data, margin)


def lightgbm(data: Split, draw: Draw, stops_early: bool) -> Iterator[Row]:
    import lightgbm as library

    setting, limit = _boosting(draw, stops_early)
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
    valid = [train.create_valid(data.valid_x, data.valid_y)] * stops_early
    callbacks = ticks + [library.early_stopping(PATIENCE, verbose=False)] * stops_early
    model = library.train(
        params, train, limit, valid, keep_training_booster=True, callbacks=callbacks
    )
    stages = _stages(len(clock) - 1, limit)

    def reports() -> Iterator[tuple[np.ndarray, float]]:
        total = 0.0
        for start, end in zip([0, *stages], stages, strict=False):
            if start < model.current_iteration():
                total = total + model.predict(data.valid_x, start, end - start, True, num_threads=1)
            yield total, clock[end] - clock[0]

    return _staged(data, setting, stages, reports())


def xgboost(data: Split, draw: Draw, stops_early: bool) -> Iterator[Row]:
    import xgboost as library

    setting, limit = _boosting(draw, stops_early)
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
    train = library.DMatrix(data.train_x, data.train_y)
    valid = library.DMatrix(data.valid_x, data.valid_y)
    stopping = (
        {"evals": [(valid, "valid")], "early_stopping_rounds": PATIENCE} if stops_early else {}
    )
    model = library.train(params, train, limit, verbose_eval=False, **stopping)
    per_round = (time.process_time() - start) / model.num_boosted_rounds()
    stages = _stages(model.num_boosted_rounds(), limit)
    predict = partial(model.predict, valid, output_margin=True)
    reports = ((predict(iteration_range=(0, n)).astype(float), n * per_round) for n in stages)
    return _staged(data, setting, stages, reports)


def catboost(data: Split, draw: Draw, stops_early: bool) -> Iterator[Row]:
    """With its default symmetric trees, which ignore `min_samples_leaf`."""
    import catboost as library

    data = first_rows(data, CATBOOST_ROWS[stops_early])
    is_bayesian = draw.default(0.3, True, False)
    setting = {
        "learning_rate": _learning_rate(draw, 0.75, stops_early),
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
    limit = draw.choice([128, 256, 512, 1024], odds)
    if stops_early:
        limit = MAX_ROUNDS >> max(setting["max_depth"] - 8, 0)
    names = {"l2": "l2_leaf_reg", "colsample_level": "rsm", "min_samples_leaf": "min_data_in_leaf"}
    params = {names.get(k, k): value for k, value in setting.items()}
    del params["subsample" if is_bayesian else "bagging_temperature"]
    usual = "Bernoulli" if data.n_classes > 2 else "MVS"
    params["bootstrap_type"] = "Bayesian" if is_bayesian else usual
    params["loss_function"] = {0: "RMSE", 2: "Logloss"}.get(data.n_classes, "MultiClass")
    params |= {"iterations": limit, "random_seed": int(draw.rng.integers(2**30))}
    params |= {"thread_count": 1, "verbose": False, "allow_writing_files": False}
    stopping = {"eval_set": (data.valid_x, data.valid_y), "early_stopping_rounds": PATIENCE}
    stopping = stopping | {"use_best_model": False} if stops_early else {}
    start = time.process_time()
    try:
        model = library.CatBoost(params).fit(data.train_x, data.train_y, **stopping)
    except library.CatBoostError:  # Its sampling fails once every gradient is zero.
        return iter(())
    per_round = (time.process_time() - start) / model.tree_count_
    stages = _stages(model.tree_count_, limit)
    predict = partial(model.predict, data.valid_x, "RawFormulaVal", thread_count=1)
    reports = ((predict(ntree_end=n), n * per_round) for n in stages)
    return _staged(data, setting, stages, reports)
