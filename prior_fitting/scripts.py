"""Record random settings of the benchmarks' tuning scripts.

Usage: python -m prior_fitting.scripts [pattern of tasks]

Each task gets a file in `benchmarks/problems/script_runs/`, unless it has one.
"""

import sys
import time
import warnings
import zlib
from fnmatch import fnmatchcase

import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.problems import scripts

N_SETTINGS = 128


def record(task: str) -> None:
    name, data_set = task.split("/")
    script, rows = scripts.SCRIPTS[name], []
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(zlib.crc32(task.encode())))
    # The first run also imports the library and reads the data, so it is left out.
    for _ in range(1 + N_SETTINGS):
        params = study.ask(dict(script.space)).params
        start = time.process_time()
        loss = script.loss(data_set, params)
        rows.append(params | {"loss": loss, "seconds": time.process_time() - start})
    scripts.SCRIPT_RUNS.mkdir(exist_ok=True)
    pd.DataFrame(rows[1:]).to_csv(scripts.runs_path(task), index=False, float_format="%.7g")


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # Networks that get few epochs warn that they have not converged.
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for task in [*scripts.SCRIPTS_FOR_TUNING, *scripts.SCRIPTS_FOR_FIGURES]:
            is_wanted = fnmatchcase(task, sys.argv[1] if sys.argv[1:] else "*")
            if is_wanted and not scripts.runs_path(task).exists():
                record(task)
                print(f"Recorded {task}.", flush=True)
