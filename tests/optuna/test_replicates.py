"""Replicates, stated standard errors, refuted values, and what little data can show."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from hack_plugins import HackSampler, HackWarning, LevelSet
from hack_plugins.core.analysis.prediction.draw_sets import HEAVY_TAIL
from hack_plugins.optuna import best_trial, predict
from hack_plugins.optuna.queries import LoadedStudy
from tests.helpers import bowl, report_words, run

SQUARE = {"a": FloatDistribution(0, 1), "b": FloatDistribution(0, 1)}
CORNER = {"a": 0.15, "b": 0.85}


def study_of(results, space=SQUARE, direction="maximize", **options):
    study = optuna.create_study(direction=direction, sampler=HackSampler(seed=0, **options))
    for params, value, *attrs in results:
        trial = optuna.trial.create_trial(
            params=params, distributions=space, value=value, user_attrs=dict(*attrs)
        )
        study.add_trial(trial)
    return study


def signal(p):
    return 80 - 60 * ((p["a"] - 0.7) ** 2 + (p["b"] - 0.3) ** 2)


def noisy_results(n=20, seed=0, high=1.0):
    rng = np.random.default_rng(seed)
    settings = [dict(zip("ab", x, strict=True)) for x in (high * rng.random((n, 2))).tolist()]
    return [(p, signal(p) + rng.normal()) for p in settings]


def test_results_at_one_setting_are_pooled():
    values = {"erratic": (40, 45, 90), "steady": (70, 71, 69)}
    results = [({"ligand": name}, value) for name, own in values.items() for value in own]
    best = best_trial(study_of(results, {"ligand": CategoricalDistribution(list(values))}))
    assert (best.params, best.value) == ({"ligand": "steady"}, 70)


@pytest.mark.parametrize(
    ("direction", "typed"), [("maximize", 437), ("maximize", 4.37), ("minimize", 437)]
)
def test_a_value_that_its_repeats_refute_is_named_and_distorts_nothing(direction, typed):
    repeats = [(CORNER, value) for value in (43.1, 44.6, 43.5)]
    clean = study_of([*noisy_results(), *repeats], direction=direction)
    study = study_of([*noisy_results(), (CORNER, typed), *repeats], direction=direction)
    places = [CORNER, {"a": 0.3, "b": 0.7}, {"a": 0.7, "b": 0.3}]
    with pytest.warns(HackWarning, match=f"Trial 20 has the value {typed}"):
        best, means, words = best_trial(study), predict(study, places).mean, report_words(study)
    assert best.number != 20 and signal(best.params) == pytest.approx(
        signal(best_trial(clean).params), abs=3
    )
    assert means == pytest.approx(predict(clean, places).mean, abs=2)
    assert "Trial 20 is left out" in words


def test_trials_right_beside_an_extreme_value_refute_it_too():
    beside = [({"a": 0.15 + 0.001 * k, "b": 0.85}, 43 + 0.5 * k) for k in (1, 2, 3)]
    with pytest.warns(HackWarning, match="Trial 20"):
        assert best_trial(study_of([*noisy_results(), (CORNER, 437), *beside])).number != 20


@pytest.mark.parametrize("values", [(437,), (437, 436, 439), (437, 436, 439, 60)])
def test_a_narrow_optimum_is_kept_even_if_one_of_its_runs_diverges(values):
    study = study_of([*noisy_results(), *((CORNER, value) for value in values)])
    assert best_trial(study).params == CORNER


def test_replicates_of_one_setting_say_little_of_another():
    values = [50.1, 49.2, 50.8, 50.3, 49.5, 50.6]
    here, far = predict(
        study_of([(CORNER, v) for v in values]), [CORNER, {"a": 1, "b": 0}]
    ).variance
    assert here**0.5 < np.std(values) < far**0.5


@pytest.mark.parametrize(("noise", "threshold"), [(0, 0.5), (0, 500), (0.001, 0.5)])
def test_like_results_in_one_corner_give_no_certainty_in_another(noise, threshold):
    results = [(p, noise * value) for p, value in noisy_results(6, high=0.4)]
    study = study_of(results, task=LevelSet(threshold))
    assert predict(study, [{"a": 1, "b": 1}]).probability_above > 1e-3


def test_a_stated_standard_error_sets_the_interval():
    def width(error):
        results = [(p, value, {"sem": error}) for p, value in noisy_results()]
        prediction = predict(study_of(results, standard_error="sem"), [results[0][0]])
        return (prediction.upper - prediction.lower).item()

    # An objective's interval has a heavy tail on its bad side.
    assert width(0.01) == pytest.approx((1 + HEAVY_TAIL) * 1.96 * 0.01, rel=0.3)
    assert width(10.0) > 5


def test_the_name_of_the_standard_error_is_stored_with_the_study():
    def objective(trial):
        trial.set_user_attr("sem", [0.1, 0.2])
        return bowl(trial), trial.params["x"]

    study = run(objective, 7, directions=["minimize"] * 2, standard_error="sem")
    copy = optuna.create_study(directions=study.directions)
    copy.add_trials(study.trials)
    for one in (pickle.loads(pickle.dumps(study)), copy):
        noise = LoadedStudy(one).analyzer.history.observations("objective:1").noise
        assert noise == pytest.approx([0.04] * 7)


@pytest.mark.parametrize("error", [None, -1.0, float("nan"), "small", [0.1, 0.1]])
def test_a_standard_error_that_is_none_warns_once_and_is_learnt(error):
    def objective(trial):
        trial.set_user_attr("sem", error)
        return bowl(trial)

    with pytest.warns(HackWarning, match="standard error 'sem'") as caught:
        study = run(objective, 7, standard_error="sem")
    assert len(caught) == 1 and np.isfinite(predict(study, [study.best_params]).variance)
    with pytest.raises(TypeError, match="standard_error"):
        HackSampler(standard_error=0.1)


def test_reported_folds_inform_the_noise():
    rng = np.random.default_rng(0)

    def objective(trial):
        scores = bowl(trial) + np.array([0.3, -0.2, 0.1, 0.0, -0.2]) + rng.normal(0, 0.01, 5)
        for fold, score in enumerate(scores):
            trial.report(score, fold)
        return scores.mean()

    observed = LoadedStudy(run(objective, 8)).analyzer.history.observations("objective:0")
    assert observed.fold_noise**0.5 == pytest.approx(0.01 / 5**0.5, rel=0.5)
