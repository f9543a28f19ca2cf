import pytest
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from hack_plugins.optuna import report
from tests import ax_helpers
from tests.helpers import column, run

MODELS = ["svm", "rf", "lgbm", "knn", "constant"]


def selection(trial):
    """The built-in priors recognise the first three, and the first is by far the best."""
    model = trial.suggest_categorical("model", MODELS)
    if model == "svm":
        cost = trial.suggest_float("svm_C", 1e-3, 1e3, log=True)
        return trial.suggest_float("svm_gamma", 1e-5, 10, log=True) / 100 + cost / 1e4
    if model == "rf":
        return 1 + trial.suggest_int("rf_n_estimators", 50, 500) / 1e3
    if model == "lgbm":
        return 1 + trial.suggest_int("lgbm_num_leaves", 4, 256) / 1e3
    return 1 + (trial.suggest_int("k", 1, 9) / 10 if model == "knn" else 0)


@pytest.mark.parametrize("prior", ["auto", None])
@pytest.mark.parametrize("seed", range(3))
def test_every_branch_has_a_trial_early_on(prior, seed):
    assert set(column(run(selection, 9, seed, prior=prior), "model")) == set(MODELS)


def test_a_choice_that_is_not_allowed_holds_up_no_other():
    study = run(selection, 10, allowed=lambda p: p["model"] != "rf")
    assert set(column(study, "model")) == set(MODELS) - {"rf"}


def test_every_nested_branch_of_an_ax_experiment_has_a_trial_early_on():
    space = [
        ChoiceParameterConfig("model", ["svm", "rf", "nb"], "str", False, {"svm": ["kernel"]}),
        ChoiceParameterConfig("kernel", list("abcd"), "str", False, {"d": ["degree"]}),
        RangeParameterConfig("degree", (2, 5), "int"),
        RangeParameterConfig("x", (0, 1), "float"),
    ]
    client = ax_helpers.new_client(space)
    seen = ax_helpers.run(client, lambda p: {"loss": p["x"] + (p["model"] == "svm")}, 9)
    assert len({(p["model"], p.get("kernel")) for p in seen}) == 6


def test_the_report_names_the_choices_that_no_trial_has_tried(tmp_path):
    study = run(selection, 0)
    for model in ["svm", "rf", "constant"] * 2:
        study.enqueue_trial({"model": model})
    study.optimize(selection, 6)
    page = report(study, tmp_path / "report.html").read_text().replace("&#x27;", "'")
    assert "No trial has tried these choices of model: 'lgbm', 'knn'." in page
