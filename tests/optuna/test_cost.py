import pickle
from datetime import timedelta

import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler, HackWarning
from tests.helpers import bowl, column, run, suggestions


def priced(price):
    def objective(trial):
        size = trial.suggest_float("size", 0, 1)
        trial.set_user_attr("hours", price(size))
        return bowl(trial)

    return objective


def test_a_parameter_that_only_costs_is_kept_cheap():
    objective = priced(lambda size: 100**size)
    spent = [
        sum(
            (100 ** column(run(objective, 20, seed, cost=cost), "size")).sum() for seed in range(12)
        )
        for cost in (None, "hours")
    ]
    assert spent[1] < spent[0] / 3


def test_a_dear_optimum_is_still_found():
    def objective(trial):
        size = trial.suggest_float("size", 0, 1)
        trial.set_user_attr("hours", 1000**size)
        return bowl(trial) + (size - 0.95) ** 2

    assert run(objective, 45, cost="hours").best_value < 1e-3


def test_duration_is_the_wall_time_and_its_unit_plays_no_part():
    def asked(cost, base):
        trials = run(priced(lambda size: base**size), 8).get_trials()
        for trial in trials:
            took = timedelta(hours=trial.user_attrs["hours"])
            trial.datetime_complete = trial.datetime_start + took
        study = optuna.create_study(sampler=HackSampler(seed=0, cost=cost))
        study.add_trials(trials)
        return study.ask(trials[0].distributions).params

    assert asked("duration", 100) == pytest.approx(asked("hours", 100), abs=1e-3)
    assert asked("duration", 100)["size"] < asked("duration", 0.01)["size"] - 0.5


@pytest.mark.parametrize("bad", [None, 0, -1.5, np.nan, np.inf, "3 h", True, [1]])
def test_a_cost_that_is_no_positive_number_warns_once_and_is_unknown(bad):
    with pytest.warns(HackWarning, match="'hours'") as warned:
        study = run(priced(lambda _: bad), 9, cost="hours")
    assert len(warned) == 1
    assert suggestions(study) == suggestions(run(priced(lambda _: bad), 9))


def test_a_pickled_study_keeps_its_cost():
    objective = priced(lambda size: 100**size)
    study = pickle.loads(pickle.dumps(run(objective, 7, cost="hours")))
    study.optimize(objective, 3)
    assert suggestions(study) == suggestions(run(objective, 10, cost="hours"))


def test_a_pool_starts_with_cheap_rows():
    pool = [
        dict(zip(("size", "x", "y"), row, strict=True))
        for row in np.random.default_rng(0).random((300, 3)).tolist()
    ]
    study = run(priced(lambda size: 100**size), 20, cost="hours", pool=pool, n_startup_trials=20)
    assert all(params in pool for params in suggestions(study))
    assert column(study, "size")[4:].mean() < 0.35


@pytest.mark.parametrize(
    "options", [{"cost": 3}, {"cost": ""}, {"cost": len}, {"short_curves": True}]
)
def test_a_bad_option_is_refused_at_once(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        HackSampler(**options)
