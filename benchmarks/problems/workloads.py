"""Three tuning scripts that train live, on tables with rows that no trial sees.

A task is `<workload>/<table>`. No built-in prior was fitted on these tables.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.distributions import FloatDistribution as Float
from optuna.distributions import IntDistribution as Int
from sklearn import metrics
from sklearn.model_selection import KFold

from benchmarks.problems import Params
from benchmarks.problems.datasets import DATA_SETS, draw_split, standardised

N_TRAINING, N_VALIDATION, N_HELD_OUT = 10_000, 2500, 10_000
N_FOLDS = 5
BATCH_SIZE = 128
TABLES = [
    *("pmlb/letter", "pmlb/fars", "carData/MplsStops"),
    *("ratdat/surveys", "wooldridge/labsup", "openintro/nycflights"),
]

Rows = tuple[np.ndarray, np.ndarray]
# It reports a step's loss, and raises `TrialPruned` if the trial is to stop.
Reporter = Callable[[float, int], None]
# A trial's validation loss, and a function that gives the loss of its model on held-out rows.
Trained = tuple[float, Callable[[], float]]


@dataclass(frozen=True, eq=False)
class Table:
    training: Rows
    validation: Rows
    held_out: Rows
    has_classes: bool

    @classmethod
    def drawn(cls, name: str, seed: int) -> "Table":
        """The seed draws the rows."""
        sizes = {"max_training_rows": N_TRAINING, "max_validation_rows": N_VALIDATION + N_HELD_OUT}
        data = standardised(draw_split(replace(DATA_SETS[name], **sizes), seed), target_too=True)
        x, y = (np.split(one, [N_VALIDATION]) for one in (data.valid_x, data.valid_y))
        return cls((data.train_x, data.train_y), (x[0], y[0]), (x[1], y[1]), data.n_classes > 0)

    def loss(self, truth: np.ndarray, predicted: np.ndarray) -> float:
        """The log loss of probabilities, or the root mean squared error of values."""
        measure = metrics.log_loss if self.has_classes else metrics.root_mean_squared_error
        return float(measure(truth, predicted))


def _booster(table: Table, params: Params, rows: Rows, **options: Any) -> Any:
    import lightgbm

    fixed = {"objective": "binary" if table.has_classes else "rmse", "n_jobs": 1, "verbose": -1}
    return lightgbm.train(fixed | params, lightgbm.Dataset(*rows), **options)


def _booster_loss(table: Table, booster: Any, rows: Rows) -> float:
    return table.loss(rows[1], booster.predict(rows[0], num_threads=1))


def early_stopping(table: Table, params: Params, report: Reporter) -> Trained:
    """LightGBM stops by itself, and reports every round, as under Optuna's callback."""
    import lightgbm

    booster = _booster(
        table,
        params,
        table.training,
        num_boost_round=1000,
        valid_sets=[lightgbm.Dataset(*table.validation)],
        callbacks=[
            lightgbm.early_stopping(30, verbose=False),
            lambda env: report(env.evaluation_result_list[0][2], env.iteration),
        ],
    )
    (loss,) = booster.best_score["valid_0"].values()
    return float(loss), lambda: _booster_loss(table, booster, table.held_out)


def folds(table: Table, params: Params, report: Reporter) -> Trained:
    """LightGBM reports each fold. Its held-out loss is that of a refit on all training rows."""
    x, y = table.training
    losses = []
    for k, (inside, outside) in enumerate(KFold(N_FOLDS).split(x)):
        booster = _booster(table, params, (x[inside], y[inside]))
        losses.append(_booster_loss(table, booster, (x[outside], y[outside])))
        report(losses[-1], k)

    def held_out_loss() -> float:
        return _booster_loss(table, _booster(table, params, table.training), table.held_out)

    return float(np.mean(losses)), held_out_loss


def network(table: Table, params: Params, report: Reporter) -> Trained:
    """A network trains under a one-cycle schedule, and reports every epoch."""
    import torch
    from torch import nn

    torch.manual_seed(0)
    x, y = (torch.tensor(one, dtype=torch.float32) for one in table.training)
    width = params["hidden"]
    model = nn.Sequential(
        *(nn.Linear(x.shape[1], width), nn.ReLU(), nn.Dropout(params["dropout"])),
        *(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1), nn.Flatten(0)),
    )
    criterion = nn.BCEWithLogitsLoss() if table.has_classes else nn.MSELoss()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=params["weight_decay"])
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, params["lr"], epochs=params["epochs"], steps_per_epoch=-(-len(x) // BATCH_SIZE)
    )

    @torch.no_grad()
    def loss_on(rows: Rows) -> float:
        outputs = model.eval()(torch.tensor(rows[0], dtype=torch.float32)).double().nan_to_num()
        return table.loss(rows[1], (outputs.sigmoid() if table.has_classes else outputs).numpy())

    for epoch in range(params["epochs"]):
        model.train()
        for batch in torch.randperm(len(x)).split(BATCH_SIZE):
            optimiser.zero_grad()
            criterion(model(x[batch]), y[batch]).backward()
            optimiser.step()
            schedule.step()
        report(loss := loss_on(table.validation), epoch)
    return loss, lambda: loss_on(table.held_out)


@dataclass(frozen=True)
class Workload:
    """A study has `seconds` in all. `n_steps` is the most reports that a trial makes."""

    train: Callable[[Table, Params, Reporter], Trained]
    space: dict[str, BaseDistribution]
    seconds: float
    n_steps: int

    def run(self, table: Table, trial: optuna.Trial) -> Trained:
        """Train one trial, with its study's pruner."""

        def report(loss: float, step: int) -> None:
            trial.report(loss, step)
            if trial.should_prune():
                raise optuna.TrialPruned

        return self.train(table, trial.params, report)


_TREES = {
    "learning_rate": Float(0.01, 0.3, log=True),
    "num_leaves": Int(8, 128, log=True),
    "min_child_samples": Int(5, 100),
    "colsample_bytree": Float(0.4, 1),
    "reg_alpha": Float(1e-8, 10, log=True),
    "reg_lambda": Float(1e-8, 10, log=True),
}
_NETWORK = {
    "lr": Float(1e-4, 0.1, log=True),
    "epochs": Int(3, 20),
    "weight_decay": Float(1e-5, 0.1, log=True),
    "hidden": Int(16, 128, log=True),
    "dropout": Float(0, 0.5),
}
WORKLOADS = {
    "early_stopping": Workload(early_stopping, _TREES, 18, 1000),
    "folds": Workload(folds, _TREES | {"n_estimators": Int(30, 300)}, 22, N_FOLDS),
    "network": Workload(network, _NETWORK, 9, 20),
}
TASKS = [f"{workload}/{table}" for workload in WORKLOADS for table in TABLES]
