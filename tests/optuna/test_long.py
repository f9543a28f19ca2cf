"""Long studies. Most start from random trials, which spares the model's first 120."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler

from hack_plugins import HackSampler, HackWarning, LevelSet
from hack_plugins.core.experts import models
from hack_plugins.core.long_study.cma import Gaussian
from hack_plugins.optuna import best_trial, records, weight_history
from hack_plugins.optuna.convert import TrialConverter
from tests.helpers import CrashError, bowl, column, open_storage, stop_below, suggestions

CHEAP = ("cma_es", "local_search")


def point(trial, d):
    return np.array([trial.suggest_float(f"x{j}", 0, 1) for j in range(d)])


def valley(trial):
    """Its condition number is 10,000, at an angle to the axes."""
    return float(np.logspace(0, 4, 4) @ np.square((point(trial, 4) - 0.4).cumsum()))


def long_run(objective, n, storage=None, direction="minimize", **options):
    study = optuna.create_study(
        sampler=RandomSampler(0), storage=storage, study_name="long", direction=direction
    )
    while sum(trial.value is not None for trial in study.trials) < 120:
        study.optimize(objective, 20, catch=CrashError)
    study.sampler = HackSampler(seed=0, **options)
    study.optimize(objective, n, catch=CrashError)
    return study


def chosen_by(study, *names):
    return [t for t in study.trials if t.user_attrs.get("hack:strategy") in (names or CHEAP)]


def assert_no_repeats(study):
    ours = [tuple(t.params.items()) for t in study.trials if "hack:strategy" in t.user_attrs]
    assert len(set(ours)) == len(ours)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_ill_conditioned_valley_is_solved_with_a_small_state(sign):
    direction = "minimize" if sign > 0 else "maximize"
    study = long_run(lambda t: sign * valley(t), 170, direction=direction)
    while abs(study.best_value) >= 1e-7 and len(study.trials) < 600:
        study.optimize(lambda t: sign * valley(t), 20)
    assert (
        abs(study.best_value) < 1e-7
        and len(chosen_by(study, "cma_es")) > (len(study.trials) - 120) / 2
    )
    assert max(len(str(t.system_attrs)) for t in chosen_by(study)[1:]) < 1000
    assert not set(weight_history(study, strategies=True)["strategy"].iloc[2:]) & set(CHEAP)
    assert abs(best_trial(study).value) < 1e-6


def test_the_recommended_trial_of_a_long_noisy_study_is_not_the_luckiest():
    def noisy(trial):
        trial.set_user_attr("truth", truth := float(np.square(point(trial, 3) - 0.4).sum()))
        return truth + np.random.default_rng(trial.number).normal(0, 0.1)

    study = long_run(noisy, 60)
    # A poor setting whose value is just the best.
    study.enqueue_trial(dict.fromkeys(study.best_params, 0.65))
    study.optimize(lambda trial: 0 * noisy(trial) + study.best_value - 0.001, 1)
    assert best_trial(study).user_attrs["truth"] < study.best_trial.user_attrs["truth"]


def test_a_cheap_trial_fits_no_expert_and_reads_only_new_trials(monkeypatch):
    study, fits, read = long_run(valley, 20), [], []
    update, of = models.update_ensemble, TrialConverter._of
    monkeypatch.setattr(models, "update_ensemble", lambda *a: fits.append(1) or update(*a))
    monkeypatch.setattr(TrialConverter, "_of", lambda s, t: read.append(t.number) or of(s, t))
    study.optimize(valley, 30)
    assert len(fits) == 30 - sum(trial.number >= 140 for trial in chosen_by(study)) < 20
    assert min(read) == 139


@pytest.mark.parametrize("kind", ["sqlite", "pickle"])
def test_a_resumed_study_makes_the_same_suggestions(kind, tmp_path):
    def objective(trial):
        return bowl(trial) + len(trial.suggest_categorical("kind", ["", "a", "bb"])) / 1e3

    storage = open_storage(kind, tmp_path / "long.db") if kind == "sqlite" else None
    study = long_run(objective, 9, storage)
    for _ in range(3):
        if storage:
            study = optuna.load_study(
                study_name="long", storage=storage, sampler=HackSampler(seed=0)
            )
        else:
            study = pickle.loads(pickle.dumps(study))
        study.optimize(objective, 7)
    assert suggestions(study) == suggestions(long_run(objective, 30))
    assert chosen_by(study, "cma_es") and chosen_by(study, "local_search")


def test_results_may_come_late_and_out_of_order():
    study, running, rng = long_run(bowl, 0), [], np.random.default_rng(0)
    for _ in range(120):
        running.append((trial := study.ask(), bowl(trial)))
        if len(running) == 12:
            study.tell(*running.pop(rng.integers(12)))
    assert study.best_value < 1e-7 and chosen_by(study)
    assert_no_repeats(study)


def test_a_batch_may_be_larger_than_a_generation():
    study = long_run(bowl, 0)
    assert len({bowl(study.ask()) for _ in range(50)}) == 50


@pytest.mark.parametrize("kind", ["allowed", "constraint", "crash", "pruned"])
def test_an_optimum_on_the_edge_of_what_works_is_found(kind):
    def objective(trial):
        value = bowl(trial)
        if sum(trial.params.values()) > 0.7 and kind in ("crash", "pruned"):
            raise CrashError if kind == "crash" else optuna.TrialPruned
        return value

    options = {
        "allowed": {"allowed": lambda p: p["x"] + p["y"] <= 0.7},
        "constraint": {"constraints_func": lambda t: [sum(t.params.values()) - 0.7]},
    }
    # A new rule is an edit, after which the model has most of the trials for a while.
    n_trials = 200 if kind == "allowed" else 100
    study = long_run(objective, n_trials, **options.get(kind, {}))
    trials = chosen_by(study, "cma_es")
    inside = [t for t in trials if sum(t.params.values()) <= 0.7]
    assert best_trial(study).value == pytest.approx(0.02, abs=5e-4)
    assert len(inside) >= len(trials) * (1 if kind == "allowed" else 0.2)


def test_integers_keep_a_margin_and_branches_their_parameters():
    def objective(trial):
        value = (trial.suggest_int("n", 1, 1000, log=True) / 37 - 1) ** 2
        value += (trial.suggest_int("few", 0, 4) - 3) ** 2
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return value + trial.suggest_float("a", 1, 2)
        return value + (trial.suggest_float("b", 0, 1) - 0.3) ** 2

    study = long_run(objective, 60)
    study.optimize(objective, 300, callbacks=[stop_below(1e-7)])
    assert study.best_value < 1e-7
    assert_no_repeats(study)


def test_fixed_and_dependent_parameters_hold():
    def objective(trial):
        low = trial.suggest_float("low", 0, 1)
        return bowl(trial) + (trial.suggest_float("high", low, 1) - 0.8) ** 2 + (low - 0.5) ** 2

    study = long_run(objective, 0)
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        study.sampler = PartialFixedSampler({"x": 0.5}, study.sampler)
    study.optimize(objective, 90)
    assert min(t.value for t in study.trials[120:]) == pytest.approx(0.04, abs=1e-4)
    assert (column(study, "x")[120:] == 0.5).all() and chosen_by(study)


def test_a_converged_run_restarts_with_twice_the_population():
    study = long_run(lambda t: round(bowl(t), 2), 200)
    states = filter(None, (records.read(trial, "strategies") for trial in study.trials))
    assert [*dict.fromkeys(s["states"]["cma_es"]["population"] for s in states)][:2] == [12, 24]


def test_a_few_flips_find_the_best_features():
    def objective(trial):
        used = np.array([trial.suggest_categorical(f"f{j}", [False, True]) for j in range(20)])
        return float(np.linspace(-1, 1, 20) @ used) + 0.5 * (used[0] != used[-1])

    study = long_run(objective, 60)
    assert study.best_value == pytest.approx(-100 / 19 + 0.5) and chosen_by(study, "local_search")
    assert_no_repeats(study)


def test_a_grid_is_used_up_before_any_point_repeats():
    study = long_run(lambda t: abs(t.suggest_int("n", 0, 149) - 60), 0)
    study.optimize(
        lambda t: abs(t.suggest_int("n", 0, 149) - 60), 150 - len(set(column(study, "n")))
    )
    assert len(set(column(study, "n"))) == 150


def test_a_changed_range_starts_a_new_run():
    study = long_run(bowl, 20)
    study.optimize(lambda t: bowl(t) + t.suggest_float("z", -1, 1) ** 2 - 1, 80)
    assert study.best_value == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"task": LevelSet(0.1)}])
def test_the_paper_and_other_tasks_keep_to_the_model(options):
    assert not chosen_by(long_run(bowl, 6, kernels=["matern52"], **options))


def test_a_damaged_state_gives_one_warning():
    study = long_run(bowl, 12)
    trial = study.ask()
    stored = {"local_search": "lost"}
    stored["cma_es"] = records.read(chosen_by(study)[0], "strategies")["states"]["cma_es"]
    stored["cma_es"]["gaussian"]["sds"] = [-1, 1]
    records.write(study, study.trials[-1], "strategies", {"trial": trial.number, "states": stored})
    study.tell(trial, state=optuna.trial.TrialState.FAIL)
    with pytest.warns(HackWarning, match="CMA-ES is damaged") as caught:
        study.optimize(bowl, 30)
    assert len(caught) == 1 and study.best_value < 1e-5


def test_an_update_of_the_evolution_strategy_that_fails_gives_one_warning(monkeypatch):
    def fail(self, z):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Gaussian, "updated", fail)
    with pytest.warns(HackWarning, match="covariance was reset") as caught:
        study = long_run(bowl, 30)
    assert len(caught) == 1
    assert len(chosen_by(study, "cma_es")) > 1 and not chosen_by(study, "space_filling")
