"""What the tests share. It imports no torch."""

import html
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import optuna

from hack_plugins import HackSampler
from hack_plugins.core.experts import advance
from hack_plugins.core.history import ActiveLearning, Observations
from hack_plugins.core.options import Method
from hack_plugins.core.space import Dimension, Space
from hack_plugins.core.support import Notices
from hack_plugins.optuna import report

ROOT = Path(__file__).parent.parent


def unit_space(d):
    return Space(tuple(Dimension(f"x{j}", 0.0, 1.0) for j in range(d)))


def observations(points, values, task=None, trials=None, awaited=()):
    n, d = points.shape
    trials = np.arange(n) if trials is None else np.array(trials)
    noise = np.full(n, np.nan)
    task = task or ActiveLearning()
    return Observations(unit_space(d), task, trials, points, values, noise, frozenset(awaited))


def one_by_one(observed, **options):
    """The snapshot and mixture after taking in the rows one at a time."""
    method, snapshot = Method(**options), None
    for n in range(method.n_startup_trials, len(observed) + 1):
        snapshot, mixture = advance(snapshot, observed.take(np.arange(n)), method, Notices())
    return snapshot, mixture


def differences(function, x, step=1e-6):
    """Central differences by each element of x, stacked along the last axis."""
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in moves], axis=-1)


def bowl(trial):
    return (trial.suggest_float("x", 0, 1) - 0.3) ** 2 + (trial.suggest_float("y", 0, 1) - 0.6) ** 2


def mixed(trial):
    value = bowl(trial) + np.log10(trial.suggest_float("rate", 1e-4, 1, log=True) / 0.01) ** 2
    if trial.suggest_categorical("kind", ["a", "b", "c"]) == "b":
        return value + 0.1 * (trial.suggest_int("n", 1, 9) - 4) ** 2
    return value + 1


def troubled(trial):
    """It crashes on one side of the box, and prunes itself where it is poor."""
    value = bowl(trial)
    if trial.params["y"] > 0.62:
        raise CrashError
    for step in range(1, 5):
        trial.report(value + 0.4 / step - 0.1, step)
        if step == 2 and value > 0.15:
            raise optuna.TrialPruned
    return value


def run(objective, n_trials, seed=0, *, directions=("minimize",), storage=None, **options):
    sampler = HackSampler(seed=seed, **options)
    study = optuna.create_study(
        sampler=sampler, directions=directions, storage=storage, study_name="test"
    )
    study.optimize(objective, n_trials, catch=CrashError)
    return study


def stop_below(value):
    """A callback, so that a test can allow many trials and seldom needs them."""
    return lambda study, trial: trial.value is not None and trial.value < value and study.stop()


def open_storage(kind, place):
    if kind == "journal":
        return optuna.storages.JournalStorage(
            optuna.storages.journal.JournalFileBackend(str(place))
        )
    return f"sqlite:///{place}" if kind == "sqlite" else place


def report_words(study):
    """The text of the study's report."""
    with tempfile.TemporaryDirectory() as folder:
        page = report(study, Path(folder, "report.html")).read_text(encoding="utf-8")
    return html.unescape(re.sub(r"<script.*?</script>|<[^>]+>", " ", page, flags=re.DOTALL))


def suggestions(study):
    return [trial.params for trial in study.trials]


def column(study, name):
    return np.array([trial.params[name] for trial in study.trials if name in trial.params])


def start_python(code, *args, **kwargs):
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [
        sys.executable,
        *([code] if isinstance(code, Path) else ["-c", code]),
        *map(str, args),
    ]
    return subprocess.Popen(
        command, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **kwargs
    )


def python(code, *args, **kwargs):
    """Run code or a script in a new process, and return what it printed."""
    process = start_python(code, *args, **kwargs)
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out


class CrashError(Exception):
    pass


def specialist_gp(name, observed, n_steps, start=None):
    """A specialist's fit to these observations, and its warp."""
    return Method().specialists[name].fit(observed, start, n_steps)
