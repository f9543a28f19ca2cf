import logging

import numpy as np
import optuna
import pytest

from hack_plugins import ActiveLearning, HackSampler, LevelSet
from hack_plugins.core.analysis import best_so_far
from hack_plugins.optuna import StopWhenConverged
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import bowl, open_storage, run, suggestions


def until_converged(objective, tolerance, n_trials=120, n_jobs=1, direction="minimize", **options):
    study = optuna.create_study(sampler=HackSampler(seed=0, **options), direction=direction)
    study.optimize(objective, n_trials, n_jobs=n_jobs, callbacks=[StopWhenConverged(tolerance)])
    return study


@pytest.fixture
def logged(caplog):
    logger = logging.getLogger("optuna.hack_plugins")
    logger.addHandler(caplog.handler)
    with caplog.at_level(logging.INFO, logger.name):
        yield lambda: {r.message for r in caplog.records if r.name.startswith(logger.name)}
    logger.removeHandler(caplog.handler)


def test_it_stops_within_the_tolerance_says_why_and_changes_no_suggestion(logged):
    study = until_converged(bowl, 1e-3)
    assert len(study.trials) < 60
    assert study.best_value < 1e-3
    assert suggestions(study) == suggestions(run(bowl, len(study.trials)))
    (line,) = logged()
    assert "0.001" in line
    assert "\n" not in line


def test_the_tolerance_is_in_the_objectives_units():
    n_trials = len(until_converged(bowl, 1e-2).trials)
    assert (
        len(until_converged(lambda t: -1024 * bowl(t), 10.24, direction="maximize").trials)
        == n_trials
    )
    assert len(until_converged(bowl, 1e-6).trials) > n_trials


def test_a_study_that_keeps_gaining_goes_on():
    assert len(until_converged(lambda t: bowl(t) - 0.01 * t.number, 1e-3, 45).trials) == 45


def test_a_quiet_record_is_not_enough_while_the_model_has_hope():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.enqueue_trial({"x": 0.4})
    for x in np.linspace(0.41, 1, 30).tolist():
        study.enqueue_trial({"x": x})
    study.optimize(lambda t: t.suggest_float("x", 0, 1), 31)
    verdict = StopWhenConverged(0.01).verdict(study)
    assert not verdict.stop
    assert "chance" in verdict.reason


def test_a_resumed_study_stops_where_an_unbroken_one_does(tmp_path):
    storage = open_storage("journal", tmp_path / "log")
    run(bowl, 20, storage=storage)
    study = optuna.load_study(study_name="test", storage=storage, sampler=HackSampler(seed=0))
    study.optimize(bowl, 100, callbacks=[StopWhenConverged(1e-2)])
    assert suggestions(study) == suggestions(until_converged(bowl, 1e-2))
    assert StopWhenConverged(1e-2).should_stop(
        optuna.load_study(study_name="test", storage=storage)
    )


def test_threads_stop_too():
    assert len(until_converged(bowl, 1e-2, n_jobs=3).trials) < 80


def test_only_feasible_trials_count():
    study = until_converged(bowl, 1e-3, constraints_func=lambda t: [0.5 - t.params["x"]])
    assert len(study.trials) < 100
    assert min(t.value for t in study.trials if t.params["x"] >= 0.5) < 0.041
    assert len(until_converged(bowl, 1.0, 40, constraints_func=lambda t: [1.0]).trials) == 40


def test_it_stops_once_every_setting_has_been_tried():
    assert len(until_converged(lambda t: t.suggest_int("n", 1, 7), 0.1).trials) == 7
    pool = [{"x": x, "y": 0.5} for x in (0.1, 0.2, 0.7)]
    assert len(until_converged(bowl, 0.1, pool=pool).trials) == 3


def test_a_study_whose_trials_all_fail_goes_on():
    assert len(until_converged(lambda t: bowl(t) * np.nan, 0.1, 35).trials) == 35


@pytest.mark.parametrize("tolerance", [0, -1, np.nan, np.inf, "0.1", None, True])
def test_a_bad_tolerance_is_refused_at_once(tolerance):
    with pytest.raises((TypeError, ValueError), match="tolerance"):
        StopWhenConverged(tolerance)


@pytest.mark.parametrize("task", [LevelSet(0.1), ActiveLearning()])
def test_other_tasks_are_refused(task):
    with pytest.raises(ValueError, match="optimisation alone"):
        until_converged(bowl, 0.1, task=task)


def test_the_record_keeps_a_trial_that_a_range_has_been_narrowed_past():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    study.enqueue_trial({"x": 0.1})
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), 1)
    study.optimize(lambda trial: trial.suggest_float("x", 0.5, 1), 2)
    loaded = LoadedStudy(study)
    assert best_so_far(loaded.analyzer.models, "objective:0", loaded.allowed).tolist() == [0.1] * 3
