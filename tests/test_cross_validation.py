"""scikit-learn's own function is the oracle."""

import numpy as np
import optuna
import pytest
import sklearn
from optuna.trial import FixedTrial, TrialState
from sklearn import model_selection
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_wine
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from hack_plugins import HackPruner
from hack_plugins.optuna import cross_val_score
from tests.helpers import python

FRAME, LABELS = load_wine(return_X_y=True, as_frame=True)
X, Y = StandardScaler().fit_transform(FRAME), LABELS.to_numpy()
GROUPS, WEIGHTS = np.arange(len(Y)) % 7, np.linspace(0.1, 3, len(Y))
TREE = DecisionTreeClassifier(max_depth=2, random_state=0)
PIPELINE = make_pipeline(
    make_column_transformer((StandardScaler(), ["alcohol", "hue"])), LogisticRegression()
)
CALLS = {
    "default": ((TREE, X, Y), {}),
    "lists": ((TREE, X.tolist(), Y.tolist()), {"cv": 3, "scoring": "neg_log_loss"}),
    "frame and pipeline": (
        (PIPELINE, FRAME, LABELS),
        {"params": {"logisticregression__sample_weight": WEIGHTS}},
    ),
    "groups": ((TREE, X, Y), {"groups": GROUPS, "cv": model_selection.LeaveOneGroupOut()}),
    "splitter": ((TREE, X, Y), {"cv": model_selection.ShuffleSplit(4, random_state=0)}),
    "splits": ((TREE, X, Y), {"cv": list(model_selection.KFold(3).split(X))}),
    "precomputed kernel": ((SVC(kernel="precomputed"), X @ X.T, Y), {}),
    "no target": ((GaussianMixture(random_state=0), X), {}),
    "two jobs": ((TREE, X, Y), {"n_jobs": 2}),
}


def new_trial(**options):
    return optuna.create_study(pruner=HackPruner(), **options).ask()


@pytest.mark.parametrize("name", CALLS)
def test_it_returns_the_array_of_scikit_learn(name):
    arguments, options = CALLS[name]
    expected = model_selection.cross_val_score(*arguments, **options)
    trials = new_trial(), new_trial(directions=["minimize"] * 2), FixedTrial({})
    for trial in trials:
        np.testing.assert_array_equal(cross_val_score(trial, *arguments, **options), expected)


def test_routed_metadata_reach_the_splitter_and_the_fit():
    with sklearn.config_context(enable_metadata_routing=True):
        tree = sklearn.clone(TREE).set_fit_request(sample_weight=True)
        tree.set_score_request(sample_weight=False)
        options = {"cv": model_selection.GroupKFold(3)}
        options["params"] = {"groups": GROUPS, "sample_weight": WEIGHTS}
        expected = model_selection.cross_val_score(tree, X, Y, **options)
        np.testing.assert_array_equal(cross_val_score(new_trial(), tree, X, Y, **options), expected)


@pytest.mark.parametrize(
    ("direction", "value_of"),
    [
        ("maximize", np.mean),
        ("minimize", lambda s: -s.mean()),
        ("minimize", lambda s: 1 - s.mean()),
    ],
)
def test_poor_settings_are_stopped_between_folds(direction, value_of):
    def objective(trial):
        model = SVC(C=trial.suggest_float("C", 1e-4, 10, log=True))
        return value_of(cross_val_score(trial, model, X, Y))

    study = optuna.create_study(direction=direction, pruner=HackPruner())
    for cost in (1, 1e-3, 3, 1e-4):
        study.enqueue_trial({"C": cost})
    study.optimize(objective, 4)
    assert [len(trial.intermediate_values) for trial in study.trials[:2]] == [5, 1]
    assert study.trials[3].state == TrialState.PRUNED


class Fragile(DecisionTreeClassifier):
    def fit(self, features, labels):
        if len(labels) < 100:
            raise ArithmeticError("too few rows")
        return super().fit(features, labels)


def test_failed_fits_are_handled_as_by_scikit_learn():
    rows = np.random.default_rng(0).permutation(len(Y))
    few, many = (rows[:50], rows[150:]), (rows[:150], rows[150:])
    with pytest.warns(FitFailedWarning, match="too few rows"):
        scores = cross_val_score(new_trial(), Fragile(), X, Y, cv=[few, many])
    assert np.isnan(scores).tolist() == [True, False]
    with pytest.raises(ValueError, match="fits failed"):
        cross_val_score(new_trial(), Fragile(), X, Y, cv=[few, few])
    with pytest.raises(ArithmeticError):
        cross_val_score(new_trial(), Fragile(), X, Y, cv=[many, few], error_score="raise")


def test_a_second_call_in_one_trial_reports_further_steps():
    trial = new_trial()
    for _ in range(2):
        cross_val_score(trial, TREE, X, Y, cv=3)
    assert list(trial.study.trials[0].intermediate_values) == list(range(6))


def test_a_forgotten_trial_is_named():
    with pytest.raises(TypeError, match="must be the Optuna trial"):
        cross_val_score(TREE, X, Y)


def test_scikit_learn_is_imported_only_by_a_call():
    code = "import sys, hack_plugins.optuna; print('sklearn' in sys.modules)"
    assert python(code).strip() == "False"
