"""If one of these fails, Optuna has moved something private: mend hack_plugins/optuna/host.py."""

import re
from pathlib import Path

import optuna

from hack_plugins.optuna import host


def test_optunas_storage_is_where_host_expects_it():
    study = optuna.create_study()
    study.ask()
    (trial,) = host.all_trials(study)
    host.set_system_attr(study, trial, "a", "1")
    host.set_user_attr(study, trial, "b", "2")
    assert (study.trials[0].system_attrs, study.trials[0].user_attrs) == ({"a": "1"}, {"b": "2"})


def test_fixed_values_are_where_host_expects_them():
    sampler = optuna.samplers.PartialFixedSampler({"x": 1, "y": 1}, optuna.samplers.RandomSampler())
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({"y": 2})
    assert host.fixed_params(study, study.trials[0]) == {"x": 1, "y": 2}


def test_a_running_trials_value_can_be_fixed():
    trial = optuna.create_study().ask()
    host.fix_param(trial, "x", 0.25)
    assert trial.suggest_float("x", 0, 1) == 0.25


def test_constraints_are_where_host_expects_them():
    study = optuna.create_study()
    study.ask()
    host.store_constraints(
        lambda _: [0.5], study, study.trials[0], optuna.trial.TrialState.COMPLETE
    )
    assert host.constraints(study.trials[0]) == {"0": 0.5}


def test_the_stop_flag_is_where_host_expects_it():
    study, seen = optuna.create_study(), []

    def callback(study, _):
        seen.append(host.is_stopping(study))
        study.stop()
        seen.append(host.is_stopping(study))

    study.optimize(lambda _: 0, 2, callbacks=[callback])
    assert seen == [False, True]


def test_no_other_module_touches_optunas_private_names():
    private = re.compile(r"\b(study|trial|distribution)\._|from optuna[\w.]*\._")
    paths = Path(host.__file__).parent.glob("*.py")
    assert [path.name for path in paths if private.search(path.read_text())] == ["host.py"]
