"""Every task, on a box and on a pool, and the questions that users ask of it."""

import gc
import weakref
from unittest import mock

import numpy as np
import optuna
import pandas as pd
import pytest

from hack_plugins import ActiveLearning, HackSampler, HackWarning, LevelSet
from hack_plugins.core.analysis.prediction.posterior import Posterior
from hack_plugins.core.tables import reader
from hack_plugins.optuna import best_trial, kernel_weights, predict
from tests.helpers import bowl, run, suggestions

GRID = [
    {"x": x, "y": y} for x in np.linspace(0, 1, 21).tolist() for y in np.linspace(0, 1, 21).tolist()
]
TRUTH = np.array([bowl(optuna.trial.FixedTrial(row)) for row in GRID])
anywhere = pytest.mark.parametrize("pool", [None, GRID], ids=["box", "pool"])
any_mode = pytest.mark.parametrize("mode", ["mog", "cat"])


@anywhere
@any_mode
@pytest.mark.parametrize("acquisition", ["straddle", "ei"])
def test_a_level_set_is_found_whichever_way_the_study_points(pool, mode, acquisition):
    study = run(bowl, 20, task=LevelSet(0.152, acquisition), pool=pool, mode=mode)
    belief = predict(study, GRID)
    assert (belief.level_set == (TRUTH >= 0.152)).mean() > 0.98
    assert np.abs(belief.probability_above - (TRUTH >= 0.152)).mean() < 0.03
    if acquisition == "straddle":
        assert np.median([abs(trial.value - 0.152) for trial in study.trials[10:]]) < 0.03


@anywhere
@any_mode
def test_active_learning_learns_the_function(pool, mode):
    belief = predict(run(bowl, 20, task=ActiveLearning(), pool=pool, mode=mode), GRID)
    assert np.abs(belief.mean - TRUTH).max() < 0.02
    assert belief.level_set is None
    np.testing.assert_allclose(belief.variance, belief.within + belief.between)


def test_a_pools_rows_come_exactly_and_once_and_the_best_is_found():
    study = run(bowl, 25, pool=pd.DataFrame(GRID).assign(note="ignored"))
    assert len({GRID.index(params) for params in suggestions(study)}) == 25
    assert study.best_value == TRUTH.min()


def test_a_used_up_pool_of_mixed_columns_repeats_with_one_warning():
    pool = [
        {"k": k, "r": r, "n": n}
        for k, r, n in zip(
            [None, "a", 2.5] * 3, np.geomspace(1e-5, 0.3, 9).tolist(), range(9), strict=True
        )
    ]

    def objective(trial):
        trial.suggest_categorical("k", [None, "a", 2.5])
        return trial.suggest_float("r", 1e-5, 1, log=True) + trial.suggest_int("n", 0, 9)

    with pytest.warns(HackWarning, match="Every point has been tried") as caught:
        study = run(objective, 11, pool=pool)
    assert len(caught) == 1
    assert sorted(map(pool.index, suggestions(study)[:9])) == list(range(9))


@pytest.mark.parametrize(
    ("pool", "message"),
    [
        ([{"x": 0.5}], "no column for the parameter 'y'"),
        ([{"x": 0.5, "y": 2}], "Row 0 .* 'y' is 2"),
    ],
)
def test_a_pool_that_does_not_fit_the_space_names_the_cause(pool, message):
    with pytest.raises(ValueError, match=message):
        run(bowl, 1, pool=pool)


def test_an_oversized_pool_is_refused(monkeypatch):
    monkeypatch.setattr(reader, "MAX_CELLS", 100)
    with pytest.raises(ValueError, match="at most 100 cells"):
        HackSampler(pool=GRID)


def test_predictions_are_in_the_users_units_despite_the_warp():
    study = run(lambda trial: 1000 * np.exp(6 * bowl(trial)) + 5, 30)
    belief = predict(study, suggestions(study), threshold=1500)
    values = np.array([trial.value for trial in study.trials])
    np.testing.assert_allclose(belief.mean, values, rtol=0.02)
    assert (belief.lower <= belief.upper).all()
    assert ((belief.probability_above > 0.5) == (values > 1500)).all()


def test_questions_that_cannot_be_answered_say_why():
    with pytest.raises(ValueError, match="needs 5 finished trials"):
        predict(run(bowl, 3), GRID)
    study = run(bowl, 6)
    with pytest.raises(ValueError, match="Point 0 needs a legal value for 'y'"):
        predict(study, [{"x": 0.1}])
    with pytest.raises(ValueError, match=r"one of \[0\], got 'loss'"):
        kernel_weights(study, "loss")


def test_the_best_trial_by_the_model_is_nearer_the_optimum_than_the_luckiest():
    def error(trial):
        return bowl(optuna.trial.FixedTrial(trial.params))

    by_model, by_luck = [], []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        study = run(
            lambda t, rng=rng: bowl(t) + 0.05 * rng.standard_normal(), 50, seed, n_startup_trials=50
        )
        by_model.append(error(best_trial(study)))
        by_luck.append(error(study.best_trial))
    assert np.mean(by_model) < np.mean(by_luck)


def test_a_periodic_metric_is_learnt_from_a_few_points_per_period():
    def wave(x):
        return np.sin(44 * x) + 0.5 * np.cos(88 * x)

    study = run(lambda t: wave(t.suggest_float("x", 0, 1)), 36, task=ActiveLearning())
    x = np.linspace(0, 1, 100)
    assert predict(study, [{"x": one} for one in x]).mean == pytest.approx(wave(x), abs=0.01)


def test_a_second_query_reuses_the_draws_until_a_trial_is_added():
    study = run(bowl, 8)
    point = [{"x": 0.9, "y": 0.1}]
    with mock.patch.object(Posterior, "of", wraps=Posterior.of) as drawing:
        before = predict(study, point).mean
        assert (predict(study, point).mean, drawing.call_count) == (before, 1)
        distributions = study.trials[0].distributions
        study.add_trial(optuna.create_trial(params=point[0], distributions=distributions, value=9))
        assert predict(study, point).mean > before and drawing.call_count == 2


def test_a_query_does_not_keep_its_study_alive():
    predict(study := run(bowl, 8), [{"x": 0.9, "y": 0.1}])
    reference = weakref.ref(study)
    del study
    gc.collect()
    assert reference() is None
