"""Built-in spaces, and the rounds of boosters. Plain fits with `best_params_` are the oracle."""

import pickle
import tomllib
from functools import partial

import catboost
import lightgbm
import numpy as np
import pandas as pd
import pytest
import sklearn
import xgboost
from sklearn import ensemble
from sklearn.base import BaseEstimator, TransformerMixin, clone, is_classifier
from sklearn.datasets import make_classification
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils import all_estimators

from hack_plugins.core.transfer import ESTIMATORS
from hack_plugins.sklearn import HackSearchCV

X, Y = make_classification(240, 5, n_informative=3, flip_y=0.2, random_state=0)
NAMES, FOLDS = np.array(["no", "yes"])[Y], KFold(3)
LIGHTGBM = partial(lightgbm.LGBMClassifier, n_jobs=1, verbose=-1)
XGBOOST = partial(xgboost.XGBClassifier, n_jobs=1)
CATBOOST = partial(
    catboost.CatBoostClassifier, thread_count=1, verbose=0, allow_writing_files=False
)
# Each booster with the name of its rounds, and labels that it takes.
BOOSTERS = {
    "lightgbm": (LIGHTGBM(), "n_estimators", NAMES),
    "lightgbm, three classes": (LIGHTGBM(metric="None"), "n_estimators", Y + (X[:, 0] > 1)),
    "lightgbm, linear": (LIGHTGBM(linear_tree=True, class_weight={"no": 2}), "n_estimators", NAMES),
    "xgboost": (XGBOOST(eval_metric="auc"), "n_estimators", Y),
    "catboost": (CATBOOST(depth=3), "iterations", NAMES),
    "histogram": (ensemble.HistGradientBoostingClassifier(), "max_iter", NAMES),
    "exact": (ensemble.GradientBoostingClassifier(random_state=0), "n_estimators", NAMES),
}
RATES = {"learning_rate": [0.1, 0.3]}


def known_estimators():
    libraries = {"lightgbm": vars(lightgbm), "xgboost": vars(xgboost), "catboost": vars(catboost)}
    libraries["sklearn"] = dict(all_estimators())
    entries = tomllib.loads(ESTIMATORS.read_text())["models"]
    return [libraries[one["library"]][name] for one in entries for name in one["classes"]]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("cls", known_estimators(), ids=lambda cls: cls.__name__)
def test_a_built_in_space_gives_a_model_that_has_learnt(cls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"n_jobs": 1} if cls.__module__.startswith("lightgbm") else {}
    options |= {"thread_count": 1} if cls.__module__.startswith("catboost") else {}
    pipeline = make_pipeline(StandardScaler(), cls(**options))
    y = X[:, 0] > 0 if is_classifier(pipeline) else X[:, 0]
    search = HackSearchCV(pipeline, n_iter=2, cv=2, error_score="raise", random_state=0)
    search.fit(X[:120], y[:120])
    assert type(search.best_estimator_[-1]) is cls
    assert search.score(X[120:], y[120:]) > 0.6


def test_the_first_candidate_is_the_untuned_model_whatever_the_scale_of_the_data():
    features = 1000 * X[np.tile(np.arange(120), 2)]
    search = HackSearchCV(SVC(), n_iter=1, cv=KFold(2)).fit(features, Y)
    assert search.best_params_ == pytest.approx({"C": 1, "gamma": SVC().fit(features, Y)._gamma})


@pytest.mark.parametrize(
    ("model", "space", "first"),
    [
        (
            LIGHTGBM(),
            {"n_estimators": range(20, 200), "max_depth": range(2, 30)},
            {"n_estimators": 100},
        ),
        (XGBOOST(max_depth=3), {"max_depth": [2, 3, 6]}, {"max_depth": 3}),
        (SVC(), {"gamma": [0.1, "scale"], "C": [2, 3]}, {"gamma": "scale"}),
    ],
)
def test_in_a_users_space_it_has_those_of_the_models_values_that_lie_there(model, space, first):
    search = HackSearchCV(model, space, n_iter=1, cv=2).fit(X, Y)
    assert search.study_.trials[0].system_attrs["fixed_params"] == first


@pytest.mark.parametrize(
    ("model", "left_out"),
    [
        (LIGHTGBM(n_estimators=7, num_leaves=5), {"n_estimators", "num_leaves"}),
        (LIGHTGBM(num_boost_round=7, feature_fraction=0.9), {"n_estimators", "colsample_bytree"}),
        (XGBOOST(eta=0.5), {"learning_rate"}),
        (CATBOOST(n_estimators=7, max_depth=2), {"iterations", "depth"}),
        (ensemble.RandomForestClassifier(5, bootstrap=False), {"max_samples"}),
        (SVC(kernel="linear", C=2), {"C", "gamma"}),
    ],
)
def test_what_the_user_has_set_stays(model, left_out):
    search = HackSearchCV(model, n_iter=2, cv=2, error_score="raise").fit(X, Y)
    assert not left_out & search.best_params_.keys()


def test_the_prior_is_told_the_family_the_fixed_parameters_and_the_rows():
    pipeline = make_pipeline(StandardScaler(), LIGHTGBM(max_depth=4))
    search = HackSearchCV(pipeline, n_iter=1, cv=FOLDS).fit(X, Y)
    facts = search.study_.sampler._method.prior
    assert (facts.family, facts.n_rows, facts.prefix) == ("boosting", 160, "lgbmclassifier__")
    assert {("max_depth", 4), ("early_stopping", 1)} <= set(facts.fixed)


@pytest.mark.parametrize("name", BOOSTERS)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_scores_are_those_of_plain_fits_with_the_chosen_rounds(name, is_weighted):
    model, rounds, y = BOOSTERS[name]
    pipeline = make_pipeline(StandardScaler(), model)
    step = pipeline.steps[-1][0]
    params = {f"{step}__sample_weight": np.linspace(0.5, 2, len(y))} if is_weighted else {}
    options = {"cv": FOLDS, "scoring": "neg_log_loss", "return_train_score": True}
    space = {f"{step}__learning_rate": [0.1, 0.3]}
    search = HackSearchCV(pipeline, space, error_score="raise", **options).fit(X, y, **params)
    plain = clone(pipeline).set_params(**search.best_params_)
    expected = cross_validate(plain, X, y, params=params, **options)
    for part in ("test", "train"):
        found = [search.cv_results_[f"split{k}_{part}_score"][search.best_index_] for k in range(3)]
        np.testing.assert_allclose(found, expected[f"{part}_score"], rtol=1e-6)
    assert 1 < search.best_params_[f"{step}__{rounds}"] < 300
    expected = plain.fit(X, y, **params).predict_proba(X)
    np.testing.assert_array_equal(search.predict_proba(X), expected)
    assert b"hack_plugins" not in pickle.dumps(search.best_estimator_)


def test_the_rounds_minimise_the_mean_of_the_folds_curves():
    search = HackSearchCV(LIGHTGBM(), {"learning_rate": [0.2]}, cv=FOLDS).fit(X, Y)
    curves = []
    for train, test in FOLDS.split(X):
        model = LIGHTGBM(learning_rate=0.2).fit(X[train], Y[train])
        stages = (model.predict_proba(X[test], num_iteration=n) for n in range(1, 40))
        curves.append([log_loss(Y[test], probabilities) for probabilities in stages])
    assert search.best_params_["n_estimators"] == np.mean(curves, axis=0).argmin() + 1


class Spy(TransformerMixin, BaseEstimator):
    sizes = []  # noqa: RUF012

    def fit(self, features, labels):
        Spy.sizes.append(len(features))
        self.fitted_ = True
        return self

    def transform(self, features):
        return features[:, :3]


def test_transformers_see_training_rows_alone_and_routed_weights_arrive():
    with sklearn.config_context(enable_metadata_routing=True):
        model = LIGHTGBM().set_fit_request(sample_weight=True)
        pipeline = make_pipeline(Spy(), model.set_score_request(sample_weight=True))
        search = HackSearchCV(pipeline, n_iter=2, cv=FOLDS, refit=False, error_score="raise")
        search.fit(X, Y, sample_weight=np.ones(len(Y)))
    assert set(Spy.sizes) == {160} and "lgbmclassifier__n_estimators" in search.best_params_


@pytest.mark.parametrize(
    "model",
    [LIGHTGBM(), XGBOOST(enable_categorical=True), CATBOOST(depth=2, cat_features=("kind",))],
    ids=lambda model: type(model).__name__,
)
def test_a_frame_may_have_categories(model):
    frame = pd.DataFrame({"x": X[:, 0], "kind": pd.Categorical(NAMES)})
    search = HackSearchCV(model, {"learning_rate": [0.5]}, cv=2, error_score="raise")
    assert search.fit(frame, pd.Series(Y)).best_score_ == 1


@pytest.mark.parametrize(
    "model",
    [LIGHTGBM(scale_pos_weight=9), LIGHTGBM(is_unbalance=True), XGBOOST(scale_pos_weight=9)],
)
def test_a_weighted_rare_class_does_not_end_training_at_once(model):
    features, labels = make_classification(3000, 8, weights=[0.9], class_sep=0.7, random_state=0)
    search = HackSearchCV(model, {"learning_rate": [0.05]}, cv=2, scoring="f1")
    assert search.fit(features, labels).best_params_["n_estimators"] > 10


@pytest.mark.filterwarnings("ignore:.*eval_set")
@pytest.mark.parametrize(
    ("model", "space", "params"),
    [
        (LIGHTGBM(), {"num_iterations": [5, 9]}, {}),
        (LIGHTGBM(boosting_type="dart"), RATES, {}),
        (XGBOOST(early_stopping_rounds=2), RATES, {"eval_set": [(X, Y)], "verbose": False}),
        (xgboost.XGBRFClassifier(n_jobs=1), {"max_depth": [1, 2]}, {}),
        (ensemble.HistGradientBoostingClassifier(early_stopping=True), RATES, {}),
    ],
)
def test_the_rounds_are_left_alone_where_the_user_or_the_method_decides(model, space, params):
    search = HackSearchCV(model, space, cv=2, error_score="raise").fit(X, Y, **params)
    assert search.best_params_.keys() == space.keys()


@pytest.mark.parametrize("model", [LIGHTGBM(), XGBOOST(), CATBOOST()])
def test_a_misspelt_name_is_refused_although_the_library_would_take_it(model):
    with pytest.raises(ValueError, match="Did you mean 'learning_rate'"):
        HackSearchCV(model, {"learning_rte": [0.1]}).fit(X, Y)


def test_lightgbm_is_quiet_in_the_folds_and_as_loud_as_before_afterwards(capfd):
    HackSearchCV(lightgbm.LGBMClassifier(n_jobs=1), n_iter=2, refit=False).fit(X, Y)
    assert capfd.readouterr().out == ""
    lightgbm.LGBMClassifier(n_estimators=1).fit(X, Y)
    assert "[Info]" in capfd.readouterr().out


def test_a_small_first_fold_does_not_limit_the_rounds_of_a_time_series():
    features, labels = make_classification(2400, 12, n_informative=9, flip_y=0.1, random_state=0)
    folds = list(TimeSeriesSplit(7).split(features))
    small_first, large_first = (
        HackSearchCV(LIGHTGBM(), {"learning_rate": [0.05]}, cv=cv).fit(features, labels)
        for cv in (folds, folds[::-1])
    )
    assert small_first.best_params_ == large_first.best_params_
