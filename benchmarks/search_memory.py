"""The peak memory of a process that runs one search. It imports nothing else of the benchmarks."""

import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from lightgbm import LGBMClassifier
from scipy import stats
from sklearn.datasets import make_classification
from sklearn.model_selection import RandomizedSearchCV

N_ROWS, N_CANDIDATES = 100_000, 200


def peak_memory(name: str, method: str, seed: int, limit: int) -> dict[str, Any]:
    """The score is in megabytes."""
    command = [sys.executable, "-P", __file__, method, str(seed), str(limit)]
    return {"score": float(subprocess.check_output(command))}


def _search(method: str, seed: int, limit: int) -> None:
    """The rounds are not in the space, so HACK keeps each fold's model until a candidate ends."""
    search = RandomizedSearchCV
    if method == "hack":
        from hack_plugins.sklearn import HackSearchCV as search  # noqa: N813
    data = make_classification(min(N_ROWS, 25 * limit), 10, flip_y=0.2, random_state=seed)
    space = {"learning_rate": stats.loguniform(0.1, 0.5), "num_leaves": stats.randint(4, 32)}
    model = LGBMClassifier(n_jobs=1, verbose=-1)
    search(model, space, n_iter=min(N_CANDIDATES, limit), cv=3, random_state=seed).fit(*data)


if __name__ == "__main__":
    _search(sys.argv[1], *map(int, sys.argv[2:]))
    # Unlike `getrusage`, this does not count the process that started this one.
    print(int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024)
