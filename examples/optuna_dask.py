"""One study on the worker processes of a local Dask cluster. Needs the `integration` extra."""

import optuna
from distributed import Client
from optuna_integration import DaskStorage

from hack_plugins import HackSampler


def objective(trial: optuna.Trial) -> float:
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + (y + 2) ** 2


if __name__ == "__main__":
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as dask:
        study = optuna.create_study(storage=DaskStorage(), sampler=HackSampler(seed=0))
        dask.gather([dask.submit(study.optimize, objective, 12, pure=False) for _ in range(2)])
        print(f"Best value: {study.best_value:.5f} in {len(study.trials)} trials")
