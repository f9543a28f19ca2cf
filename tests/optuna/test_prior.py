import logging
import pickle
from unittest import mock

import numpy as np
import optuna
import pytest

from hack_plugins import ActiveLearning, HackSampler, HackWarning
from hack_plugins.core.transfer import ModelFacts
from hack_plugins.core.transfer.priors import model
from hack_plugins.optuna import kernel_weights, weight_history
from tests.helpers import bowl, column, run, suggestions

lightgbm = pytest.importorskip("lightgbm")
X, Y = pytest.importorskip("sklearn.datasets").load_diabetes(return_X_y=True)
LABEL = "prior:boosting"


def trees(trial):
    params = {
        "min_child_samples": trial.suggest_int("min_child_samples", 2, 200, log=True),
        "learning_rate": trial.suggest_float("learning_rate", 1e-4, 1, log=True),
        "reg_lambda": trial.suggest_float("reg_lambda", 1e-3, 1e3, log=True),
        "colsample_bytree": trial.suggest_float("colsample_bytree", 0.1, 1),
    }
    fixed = {"num_threads": 1, "verbose": -1, "force_col_wise": True}
    booster = lightgbm.train(params | fixed, lightgbm.Dataset(X[:300], Y[:300]))
    return float(np.mean((booster.predict(X[300:], num_threads=1) - Y[300:]) ** 2))


def cheap(trial):
    rate = trial.suggest_float("learning_rate", 1e-4, 1, log=True)
    return np.log10(rate / 0.05) ** 2 + 1 / trial.suggest_int("num_leaves", 2, 64)


def test_the_first_trials_of_a_real_model_are_better_with_the_prior():
    def typical(**options):
        return np.median(
            [t.value for seed in range(3) for t in run(trees, 8, seed, **options).trials]
        )

    assert typical() < 0.9 * typical(prior=None)


def test_the_prior_keeps_its_weight_where_it_is_right_and_loses_it_where_it_is_not():
    def weight(objective, **options):
        return np.mean([kernel_weights(run(objective, 15, s, **options))[LABEL] for s in range(3)])

    assert weight(trees) > 0.5
    assert weight(lambda trial: -trees(trial), directions=["maximize"]) > 0.5
    assert weight(lambda trial: -trees(trial)) < 0.25


def test_the_weights_and_the_log_name_the_prior(caplog):
    logger = logging.getLogger("optuna.hack_plugins")
    with (
        caplog.at_level(logging.INFO, logger.name),
        mock.patch.object(logger, "parent", logging.root),
    ):
        study = run(cheap, 8)
    assert [record.message for record in caplog.records] == [
        "HACK uses its built-in prior 'boosting' for ['learning_rate', 'num_leaves']. "
        "Pass prior=None to switch it off."
    ]
    table = weight_history(study)
    assert table[LABEL].iloc[0] > 0.5 and table.sum(axis=1).to_numpy() == pytest.approx(1)


def test_a_space_that_is_not_recognised_runs_as_without_a_prior():
    def objective(trial):
        return trial.suggest_float("alpha", 0, 1) * trial.suggest_float("gamma", 0, 1) + bowl(trial)

    study = run(objective, 9)
    assert suggestions(study) == suggestions(run(objective, 9, prior=None))
    assert not any(name.startswith("prior") for name in kernel_weights(study))


@pytest.mark.parametrize(
    "options", [{"prior": None}, {"preset": "paper"}, {"task": ActiveLearning()}]
)
def test_these_options_have_no_prior(options):
    study = run(cheap, 7, **options)
    study.sampler = optuna.samplers.RandomSampler()
    assert LABEL not in kernel_weights(study)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"prior": "xgboost"}, ValueError),
        ({"prior": False}, TypeError),
        ({"prior": "svm", "task": ActiveLearning()}, ValueError),
    ],
)
def test_a_bad_prior_is_refused_at_once(options, error):
    with pytest.raises(error, match="prior"):
        HackSampler(**options)


def test_a_named_prior_that_knows_no_parameter_warns_once():
    with pytest.warns(HackWarning, match="prior='svm' knows none.*'gamma'") as caught:
        run(bowl, 7, prior="svm")
    assert len(caught) == 1


def test_it_works_beside_related_hints_allowed_and_constraints():
    study = run(
        cheap,
        12,
        related=[run(cheap, 12, 1, prior=None)],
        hints={"num_leaves": 7},
        allowed=lambda p: p["num_leaves"] <= 20,
        constraints_func=lambda trial: [trial.params["learning_rate"] - 0.2],
    )
    weights, leaves = kernel_weights(study), column(study, "num_leaves")
    assert weights[LABEL] > 0.01 and weights["related:test"] > 0.01
    assert leaves[0] == 7 and leaves.max() <= 20 and study.best_value < 0.2


def test_workers_that_start_together_get_different_settings():
    study = optuna.create_study(sampler=HackSampler(seed=0))
    for _ in range(12):
        cheap(study.ask())
    assert len({tuple(params.values()) for params in suggestions(study)}) == 12


@pytest.mark.parametrize("prior", ["auto", "boosting", None])
def test_a_study_resumes_exactly(prior):
    whole, part = run(cheap, 10, prior=prior), run(cheap, 3, prior=prior)
    for n in (4, 3):
        model._built.cache_clear()
        part = pickle.loads(pickle.dumps(part))
        part.optimize(cheap, n)
    assert suggestions(part) == suggestions(whole)


def test_a_stored_study_goes_on_under_a_later_prior_and_without_any():
    study = run(cheap, 8)
    model._built.cache_clear()
    with mock.patch.object(model, "N_COMPONENTS", 3):
        study.optimize(cheap, 1)
    model._built.cache_clear()
    study.sampler = HackSampler(prior=None)
    study.optimize(cheap, 1)
    assert weight_history(study)[LABEL].isna().tolist() == [False] * 4 + [True]


def test_a_choice_among_models_gets_a_prior_per_branch():
    def objective(trial):
        if trial.suggest_categorical("classifier", ["SVC", "XGBoost"]) == "SVC":
            return abs(np.log10(trial.suggest_float("svc_c", 1e-10, 1e10, log=True)) - 1)
        return 1 + 1 / trial.suggest_int("xgb_max_depth", 2, 32, log=True)

    study = run(objective, 10)
    assert kernel_weights(study)["prior:boosting+svm"] > 0.3 and study.best_value < 1


@pytest.mark.parametrize("result", [0.5, np.log(10), 0.123, np.nan])
def test_the_prior_gives_way_while_its_trials_diverge_or_end_at_chance_level(result):
    def objective(trial):
        cheap(trial)
        return result if result == 0.123 else result * (1 + 0.002 * trial.number)

    study = run(objective, 4)
    assert [t.user_attrs["hack:strategy"] for t in study.trials[2:]] == ["space_filling"] * 2
    assert kernel_weights(study)[LABEL] == 0


def test_a_prior_whose_best_rate_is_below_the_range_chooses_no_first_trial():
    def trainer(trial):
        rate = trial.suggest_float("learning_rate", 3e-4, 0.1, log=True)
        return np.log10(rate / 0.03) ** 2 + 1 / trial.suggest_int("num_train_epochs", 2, 10)

    study = run(trainer, 5, prior="finetune")
    assert {t.user_attrs["hack:strategy"] for t in study.trials[1:]} == {"space_filling"}
    assert kernel_weights(study)["prior:finetune"] < 0.2


def test_a_space_filling_trial_tests_the_prior_within_the_first_four():
    strategies = [t.user_attrs["hack:strategy"] for t in run(cheap, 4).trials[1:]]
    assert strategies[0] == "warm_start" and strategies[-1] == "space_filling"


def test_a_study_that_is_told_the_models_facts_resumes_exactly():
    facts = ModelFacts("boosting", (("n_estimators", 2000), ("early_stopping", 1)), 20_000)
    whole, part = run(cheap, 7, prior=facts), run(cheap, 2, prior=facts)
    part = pickle.loads(pickle.dumps(part))
    part.optimize(cheap, 5)
    assert suggestions(part) == suggestions(whole) != suggestions(run(cheap, 7))
