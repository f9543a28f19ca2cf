import contextlib
import os
import signal
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import pdist

from hack_plugins import HackSampler
from hack_plugins.core.support import Notices
from hack_plugins.optuna import planner, state
from tests.helpers import bowl, column, open_storage, python, run, start_python, suggestions

WORKER = """
import os, signal, sys, optuna
from hack_plugins import HackSampler
from hack_plugins.optuna import host, records
from tests.helpers import bowl, open_storage
kind, place, name, n_trials, doomed = sys.argv[1:]
if doomed == "True":
    records.CHUNK_LENGTH, write = 200, host.set_system_attr
    def write_and_die(study, trial, key, value):
        write(study, trial, key, value)
        if key == "hack:state:2":
            os.kill(os.getpid(), signal.SIGKILL)
    host.set_system_attr = write_and_die
storage = open_storage(kind, place)
study = optuna.load_study(study_name=name, storage=storage, sampler=HackSampler(seed=0))
study.optimize(bowl, int(n_trials))
"""
COMPLETE = optuna.trial.TrialState.COMPLETE


def assert_each_trial_was_scored_once(study):
    study.optimize(bowl, 1)
    snapshot = state.load(study.trials[-1], study.trials, Notices()).snapshots["objective:0"]
    assert snapshot.n_scored == len(study.get_trials(states=[COMPLETE])) - 1 - 5


def run_workers(kind, place, doomed):
    name = uuid.uuid4().hex
    study = optuna.create_study(
        study_name=name, storage=open_storage(kind, place), sampler=HackSampler()
    )
    study.optimize(bowl, 5)
    workers = [start_python(WORKER, kind, place, name, 6, fate) for fate in doomed]
    errors = [worker.communicate()[1] for worker in workers]
    assert [w.returncode for w in workers] == [-signal.SIGKILL * fate for fate in doomed], errors
    assert not any("HackWarning" in text for text in errors)
    assert_each_trial_was_scored_once(study)
    assert study.best_value < 1e-2
    return study


def test_a_batch_spreads_out_before_its_trials_have_asked_for_everything():
    study = run(bowl, 6)
    batch = []
    for _ in range(4):
        study.sampler = HackSampler(seed=0)  # Nothing but the storage connects the workers.
        batch.append(study.ask())
        batch[-1].suggest_float("x", 0, 1)
    points = [[trial.params["x"], trial.suggest_float("y", 0, 1)] for trial in batch]
    assert pdist(points).min() > 0.01


def test_two_workers_that_plan_at_the_same_moment_part(monkeypatch):
    def objective(trial):
        return trial.suggest_int("n", 0, 9)

    study, propose = run(objective, 5), planner.TrialPlanner._propose
    first, second = study.ask(), study.ask()

    def overtaken(*arguments):
        monkeypatch.undo()
        point = propose(*arguments)
        objective(second)
        return point

    monkeypatch.setattr(planner.TrialPlanner, "_propose", overtaken)
    assert objective(first) != objective(second)


def test_workers_in_lockstep_part_too(monkeypatch):
    def objective(trial):
        return trial.suggest_int("n", 0, 29)

    def in_step(self, *arguments):
        with contextlib.suppress(threading.BrokenBarrierError):
            barrier.wait(0.5)  # All have written their plans before any looks.
        rivals = look(self, *arguments)
        with contextlib.suppress(threading.BrokenBarrierError):
            barrier.wait(0.5)
        return rivals

    study, barrier, look = run(objective, 5), threading.Barrier(3), planner.TrialPlanner._rivals
    monkeypatch.setattr(planner.TrialPlanner, "_rivals", in_step)
    monkeypatch.setattr("hack_plugins.optuna.sampler._PLANNING.held", contextlib.nullcontext)
    with ThreadPoolExecutor(3) as threads:
        assert len(set(threads.map(objective, [study.ask() for _ in range(3)]))) == 3


def test_eight_threads_share_a_study():
    study = run(bowl, 5)
    study.optimize(bowl, 32, n_jobs=8)
    assert len({tuple(params.values()) for params in suggestions(study)}) == 37
    assert study.best_value < 1e-3
    assert_each_trial_was_scored_once(study)


def test_the_others_go_on_when_a_worker_is_killed_in_mid_write(tmp_path):
    study = run_workers("sqlite", tmp_path / "study.db", [True, False, False])
    (orphan,) = study.get_trials(states=[optuna.trial.TrialState.RUNNING])
    assert "hack:state:2" in orphan.system_attrs
    assert "hack:state:0" not in orphan.system_attrs


@pytest.mark.skipif(
    "HACK_TEST_POSTGRES" not in os.environ,
    reason="It needs a PostgreSQL server's URL in HACK_TEST_POSTGRES. .ci/run starts one.",
)
def test_four_processes_share_one_postgresql():
    study = run_workers("url", os.environ["HACK_TEST_POSTGRES"], [False] * 4)
    assert len(study.get_trials(states=[COMPLETE])) == 30
    assert len(np.unique(np.c_[column(study, "x"), column(study, "y")], axis=0)) == 30


FORK = """
import os, signal, threading, scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from hack_plugins.core.gp.kernels import registry
from tests.helpers import bowl, run
inside, go_on, parent = threading.Event(), threading.Event(), os.getpid()
class Slow(registry.Matern52):
    def slope(self, s, f, shape):
        if os.getpid() == parent:
            inside.set()
            go_on.wait()
        return super().slope(s, f, shape)
registry.register("slow", Slow())
threadpool_limits(2)
threads = [library["num_threads"] for library in threadpool_info()]
threading.Thread(target=run, args=(bowl, 6), kwargs={"kernels": ["slow"]}).start()
inside.wait()
if (child := os.fork()) == 0:
    signal.alarm(60)
    run(bowl, 7)
    os._exit([library["num_threads"] for library in threadpool_info()] != threads)
go_on.set()
print(os.waitpid(child, 0)[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system does not fork.")
def test_a_child_that_is_forked_while_a_thread_plans_runs_with_the_users_threads():
    assert python(FORK).strip() == "0"


FORK_DURING_IMPORT = """
import os, signal, sys, threading, time
from tests.helpers import bowl, run
threading.Thread(target=run, args=(bowl, 2)).start()
while "scipy.stats" not in sys.modules:
    time.sleep(0.001)
if (child := os.fork()) == 0:
    signal.alarm(30)
    os._exit(len(run(bowl, 7).trials) != 7)
print(os.waitpid(child, 0)[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This system does not fork.")
def test_a_child_that_is_forked_while_a_thread_imports_scipy_can_plan():
    assert python(FORK_DURING_IMPORT).strip() == "0"


UNGUARDED_IMPORTS = """
import sys, optuna
from hack_plugins import ActiveLearning, HackSampler
from hack_plugins.core.support import deferred
from tests.helpers import CrashError, mixed, troubled

def boosting(trial):
    rate = trial.suggest_float("learning_rate", 0.01, 0.3, log=True)
    return rate + trial.suggest_int("num_leaves", 4, 64)

class Watcher:
    def find_spec(self, name, path, target=None):
        if not deferred._IMPORTING._is_owned():
            print(name)

objective, n_earlier, options = eval(sys.argv[1])
study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
study.optimize(objective, n_earlier, catch=CrashError)
study.sampler = HackSampler(seed=0, **options)
sys.meta_path.insert(0, Watcher())
study.optimize(objective, 8, catch=CrashError)
"""


@pytest.mark.parametrize(
    "case",
    [
        "mixed, 0, {}",
        "boosting, 0, {}",
        "boosting, 10, {}",
        "troubled, 20, {}",
        "mixed, 130, {}",
        "mixed, 8, {'task': ActiveLearning()}",
    ],
)
def test_a_fork_waits_for_every_import_that_a_suggestion_causes(case):
    assert python(UNGUARDED_IMPORTS, case).split() == []
