import numpy as np
import optuna
import pytest

from hack_plugins import HackSampler, HackWarning
from hack_plugins.optuna import predict
from tests.helpers import bowl, column, run, stop_below, suggestions


def distinct(study, n=None):
    return len({tuple(sorted(params.items(), key=str)) for params in suggestions(study)[:n]})


def test_conditional_parameters_are_modelled():
    def objective(trial):
        kernel = trial.suggest_categorical("kernel", ["linear", "rbf", "poly"])
        if kernel == "linear":
            return 2.0
        loss = np.log10(trial.suggest_float("gamma", 1e-4, 1, log=True) / 0.02) ** 2
        return loss + (
            0.3 * (trial.suggest_int("degree", 1, 6) - 3) ** 2 if kernel == "poly" else 0.5
        )

    studies = [run(objective, 30, seed) for seed in range(3)]
    assert all(study.best_value < 1e-3 for study in studies)
    # The branch without parameters is one point, and is not repeated.
    assert all(suggestions(study).count({"kernel": "linear"}) <= 1 for study in studies)


def test_a_number_of_layers_can_decide_which_parameters_exist():
    def objective(trial):
        n = trial.suggest_int("layers", 1, 3)
        return abs(n - 2) + sum((trial.suggest_float(f"w{i}", 0, 1) - 0.4) ** 2 for i in range(n))

    assert run(objective, 35).best_value < 1e-3


@pytest.mark.parametrize(("low", "high", "best"), [(0, 5, 3.3), (0.6, 0.8, 0.8), (10, 20, 10)])
def test_a_changed_range_keeps_its_history_and_stays_modelled(low, high, best):
    study = run(lambda trial: (trial.suggest_float("x", 0, 1) - 3.3) ** 2, 10)
    study.optimize(lambda trial: (trial.suggest_float("x", low, high) - 3.3) ** 2, 8)
    later = column(study, "x")[10:]
    assert ((low <= later) & (later <= high)).all()
    assert np.abs(later - best).min() < 0.02
    assert predict(study, [{"x": 0.5}]).mean[0] == pytest.approx(2.8**2, rel=0.05)


def test_a_range_that_depends_on_another_parameter_is_modelled():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 1)
        return (x - 0.7) ** 2 + (trial.suggest_float("y", 0, x) - 0.65) ** 2

    study = run(objective, 28)
    assert study.best_value < 1e-4
    assert (column(study, "y") <= column(study, "x")).all()


def test_a_dependent_integer_range_repeats_no_point():
    def objective(trial):
        n = trial.suggest_int("n", 1, 5)
        return abs(n - 4) + abs(trial.suggest_int("k", 0, n) - 2)

    assert distinct(run(objective, 20)) == 20


def with_z(trial):
    return bowl(trial) + (trial.suggest_float("z", 0, 1) - 0.8) ** 2


@pytest.mark.parametrize("seed", range(3))
def test_a_parameter_can_be_added(seed):
    study = run(lambda trial: bowl(trial) + (0.4 - 0.8) ** 2, 12, seed)
    study.optimize(with_z, 60, callbacks=[stop_below(1e-3)])
    assert study.best_value < 1e-3


@pytest.mark.parametrize("warn", [True, False])
def test_a_new_parameter_is_logged_once_if_wanted(warn, caplog):
    study = run(bowl, 5, warn_independent_sampling=warn)
    optuna.logging.enable_propagation()
    with caplog.at_level("WARNING", "optuna"):
        study.optimize(with_z, 3)
    optuna.logging.disable_propagation()
    assert len({record for record in caplog.records if "'z' is new" in record.message}) == warn


def test_a_parameter_can_be_dropped():
    study = run(with_z, 15)
    study.optimize(bowl, 8)
    assert min(trial.value for trial in study.trials[15:]) < 1e-3


def valley(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    return (x - y) ** 2 + 0.3 * (x - 0.2) ** 2


@pytest.mark.parametrize("how", ["enqueue", "sampler"])
def test_a_fixed_value_is_optimised_around(how):
    study = run(valley, 25, n_startup_trials=25)
    if how == "enqueue":
        study.enqueue_trial({"y": 0.85})
    else:
        study.sampler = optuna.samplers.PartialFixedSampler({"y": 0.85}, study.sampler)
    study.optimize(valley, 1)
    assert study.trials[-1].params == {"x": pytest.approx(0.7, abs=0.1), "y": 0.85}


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_an_enqueued_value_outside_the_range_is_learnt_from():
    study = run(lambda trial: trial.suggest_float("x", 0, 1), 6)
    study.enqueue_trial({"x": 3.0})
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1) - 10 * (trial.number == 6), 2)
    assert predict(study, [{"x": 3.0}]).mean[0] == pytest.approx(-7, abs=0.5)
    assert 0 <= study.trials[-1].params["x"] <= 1


def test_no_point_repeats_until_the_space_is_used_up():
    def objective(trial):
        return (trial.suggest_int("a", 0, 4) - 1) ** 2 + trial.suggest_int("b", 0, 4)

    with pytest.warns(HackWarning, match="Every point has been tried"):
        study = run(objective, 28)
    assert distinct(study, 25) == 25
    assert distinct(run(objective, 25, allow_repeats=True)) < 25


def test_odd_but_legal_distributions():
    def objective(trial):
        choice = trial.suggest_categorical("choice", [None, True, "a", 2.5])
        trial.suggest_float("single", 3, 3)
        return (
            (choice is not None)
            + trial.suggest_float("stepped", -0.1, 0.7, step=0.4) * -1
            + (np.log10(trial.suggest_float("tiny", 1e-19, 1e-14, log=True)) + 16) ** 2
            + (trial.suggest_int("n", 0, 10**9) / 1e9 - 0.25) ** 2
        )

    best = run(objective, 45).best_params
    assert (best["choice"], best["stepped"], best["single"]) == (None, 0.7, 3)
    assert best["tiny"] == pytest.approx(1e-16, rel=0.3, abs=0)
    assert best["n"] == pytest.approx(2.5e8, rel=0.3)


def test_a_hundred_parameters():
    def objective(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(100)])
        return np.sum((x[:3] - 0.2) ** 2)

    study = run(objective, 40)
    assert np.median([trial.value for trial in study.trials[25:]]) < 0.2  # Chance gives 0.5.


def test_one_sampler_can_serve_several_studies():
    sampler = HackSampler(seed=0)
    first, second = (optuna.create_study(sampler=sampler) for _ in range(2))
    first.optimize(valley, 8)
    second.optimize(bowl, 8)
    assert suggestions(second) == suggestions(run(bowl, 8))
