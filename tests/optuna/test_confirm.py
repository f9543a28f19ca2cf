import itertools

import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler, HackWarning, LevelSet
from hack_plugins.optuna import best_trial, confirm
from hack_plugins.plots.page import shown_within
from tests.helpers import CrashError, bowl, open_storage, report_words, run


def noisy(trial):
    return bowl(trial) + np.random.default_rng(trial.number).normal(0, 0.03)


def test_half_of_the_reruns_race_and_the_others_measure_the_winner():
    study = run(noisy, 12)
    winner = confirm(study, noisy)
    stages = [trial.user_attrs["hack:rerun"] for trial in study.trials[12:]]
    assert stages == ["race"] * 5 + ["estimate"] * 5
    assert winner.values == [trial.value for trial in study.trials[-5:]]
    assert winner.lower < winner.mean == np.mean(winner.values) < winner.upper


@pytest.mark.parametrize("kind", ["sqlite", "journal"])
def test_a_loaded_studys_best_trial_and_report_name_the_confirmed_winner(kind, tmp_path):
    storage = open_storage(kind, tmp_path / "study")
    winner = confirm(run(noisy, 12, storage=storage), noisy)
    loaded = optuna.load_study(study_name="test", storage=storage)
    assert best_trial(loaded).params == winner.params
    ends = shown_within(winner.lower, winner.upper)
    assert f"{ends}, by its 5 confirming runs" in report_words(loaded)


def test_a_second_confirmation_adds_its_runs_to_the_same_winner():
    study = run(noisy, 12)
    winner = confirm(study, noisy)
    again = confirm(study, noisy, n_runs=3)
    assert (again.params, len(again.values), len(study.trials)) == (winner.params, 8, 25)


def test_a_lucky_leader_loses_the_race_and_its_luck_biases_nothing():
    first = {"lucky": [0.0], "good": [0.4], "fair": [0.6], "poor": [0.9], "worst": [1.0]}
    means = {"lucky": 0.8, "good": 0.3, "fair": 0.6, "poor": 0.9, "worst": 1.0}

    def objective(trial):
        name = trial.suggest_categorical("name", list(means))
        return first[name].pop() if first[name] else means[name] + 0.1 * (trial.number % 3 - 1)

    study = optuna.create_study(sampler=optuna.samplers.GridSampler({"name": list(means)}, seed=0))
    study.optimize(objective)
    study.sampler = optuna.samplers.RandomSampler(0)
    winner = confirm(study, objective)
    assert winner.params == {"name": "good"} and winner.mean == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("n_runs", [2, 3, 4, 6, 7, 20])
def test_it_runs_as_many_trials_as_it_is_asked_to(n_runs):
    study = run(noisy, 6)
    winner = confirm(study, noisy, n_runs)
    assert len(study.trials) == 6 + n_runs and len(winner.values) >= 2


def test_an_objective_that_repeats_its_value_is_stopped_and_told_to_vary_the_seed():
    study = run(bowl, 14)
    with pytest.warns(HackWarning, match="Vary the seed"):
        winner = confirm(study, bowl)
    assert winner.is_deterministic and len(study.trials) == 17
    assert winner.lower == winner.upper == best_trial(study).value
    assert "for this seed and these folds alone" in report_words(study)


def test_a_parameter_that_is_a_seed_is_drawn_anew():
    def objective(trial):
        seed = trial.suggest_int("seed", 0, 10**6)
        return bowl(trial) + np.random.default_rng(seed).normal(0, 0.03)

    winner = confirm(run(objective, 8), objective)
    assert len(set(winner.values)) == 5


def test_no_rerun_is_pruned_and_a_setting_that_fails_leaves_the_race():
    study, calls = run(noisy, 10), itertools.count()
    study.pruner = pruner = optuna.pruners.ThresholdPruner(upper=-1.0)

    def objective(trial):
        trial.report(value := noisy(trial), 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        if next(calls) == 0:
            raise CrashError
        return value

    winner = confirm(study, objective, catch=CrashError)
    assert winner.params != study.trials[10].params and study.pruner is pruner
    assert [trial.state.name for trial in study.trials[10:]] == ["FAIL"] + ["COMPLETE"] * 9


def test_an_interrupted_call_can_be_repeated():
    study = run(noisy, 8)
    with pytest.raises(ZeroDivisionError):
        confirm(study, lambda trial: noisy(trial) / (trial.number != 9))
    assert np.isfinite(confirm(study, noisy, 8).lower) and len(study.trials) == 18


def test_what_cannot_be_confirmed_is_refused_at_once():
    study = run(noisy, 3)
    refused = {
        "at least 2": (study, noisy, 1),
        "Run some trials": (optuna.create_study(), noisy),
        "one objective": (optuna.create_study(directions=["minimize"] * 2), noisy),
        "optimisation alone": (optuna.create_study(sampler=HackSampler(task=LevelSet(1))), noisy),
    }
    for message, arguments in refused.items():
        with pytest.raises(ValueError, match=message):
            confirm(*arguments)
    study.enqueue_trial({"x": 0.5})
    with pytest.raises(ValueError, match="enqueued"):
        confirm(study, noisy)
