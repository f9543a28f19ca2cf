import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler
from tests.helpers import CrashError, bowl, column, run, suggestions


def grid(trial):
    return sum((trial.suggest_int(k, 1, 8) - c) ** 2 for k, c in zip("abc", (6, 2, 5), strict=True))


def failing(objective, when):
    def wrapped(trial):
        value = objective(trial)
        if when(trial):
            raise CrashError
        return value

    return wrapped


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("length", [3, 7])
def test_the_best_setting_is_found_after_an_outage(length, seed):
    assert run(failing(grid, lambda t: 9 <= t.number < 9 + length), 35, seed).best_value == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_best_setting_is_retried_after_a_single_crash(seed):
    crashed = []

    def once(trial):
        return grid(trial) == 0 and not crashed and not crashed.append(trial.number)

    assert run(failing(grid, once), 40, seed).best_value == 0
    assert crashed


@pytest.mark.parametrize("seed", range(3))
def test_a_setting_that_keeps_failing_is_tried_twice_at_most(seed):
    study = run(failing(grid, lambda trial: grid(trial) == 0), 45, seed)
    assert 1 <= suggestions(study).count({"a": 6, "b": 2, "c": 5}) <= 2
    assert study.best_value == 1


def test_a_setting_that_gave_a_penalty_is_not_retried():
    study = run(lambda trial: grid(trial) or np.inf, 40)
    assert suggestions(study).count({"a": 6, "b": 2, "c": 5}) == 1


@pytest.mark.parametrize("seed", range(3))
def test_failures_before_a_bug_was_mended_fence_nothing_in(seed):
    def objective(trial):
        return sum((trial.suggest_float(f"x{i}", 0, 1) - 0.2 * i - 0.1) ** 2 for i in range(4))

    assert run(failing(objective, lambda trial: trial.number < 30), 55, seed).best_value < 1e-3


def test_retries_within_one_outage_are_one_failure():
    study = run(grid, 6)
    for _ in range(4):
        study.enqueue_trial({"a": 6, "b": 2, "c": 5})
    study.optimize(failing(grid, lambda trial: trial.number < 10), 30, catch=CrashError)
    assert study.best_value == 0


def test_one_crash_on_a_flat_objective_does_not_end_exploration():
    study = run(failing(lambda trial: 0 * bowl(trial), lambda trial: trial.number == 1), 32)
    cells = np.floor(4 * np.array([column(study, name)[8:] for name in "xy"])).clip(0, 3)
    assert np.unique(cells, axis=1).shape[1] >= 12


def test_a_flat_objective_is_explored_where_it_does_not_crash():
    study = run(failing(lambda trial: 0 * bowl(trial), lambda trial: trial.params["x"] > 0.5), 40)
    assert (column(study, "x")[15:] > 0.5).sum() <= 5
    assert np.ptp(column(study, "y")[15:]) > 0.8


def test_a_study_with_an_outage_resumes_exactly():
    objective = failing(bowl, lambda trial: 7 <= trial.number < 12)
    resumed = optuna.create_study()
    for _ in range(16):
        resumed.sampler = HackSampler(seed=0)
        resumed.optimize(objective, 1, catch=CrashError)
    assert suggestions(resumed) == suggestions(run(objective, 16))
