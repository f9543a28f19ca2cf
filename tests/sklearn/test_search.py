"""`RandomizedSearchCV` and `GridSearchCV` are the oracles."""

import contextlib
import logging
import pickle
import signal

import joblib
import numpy as np
import optuna
import pytest
import sklearn
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution, IntDistribution
from scipy import sparse, stats
from sklearn import model_selection
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_wine
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.estimator_checks import check_estimator

from hack_plugins import HackWarning
from hack_plugins.sklearn import HackSearchCV
from tests.helpers import python, report_words

FRAME, LABELS = load_wine(return_X_y=True, as_frame=True)
X, Y = StandardScaler().fit_transform(FRAME), LABELS.to_numpy()
GROUPS, WEIGHTS = np.arange(len(Y)) % 7, np.linspace(0.1, 3, len(Y))
TREE, DEPTHS = DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2, None]}
COSTS = {"C": stats.loguniform(1e-4, 10)}
PIPELINE = make_pipeline(
    make_column_transformer((StandardScaler(), ["alcohol", "hue"])), LogisticRegression()
)
BRANCHES = [
    {"model": [SVC()], "model__C": [0.01, 1], "scale": [MinMaxScaler(), "passthrough"]},
    {"model": [TREE], "model__max_depth": [1, 3]},
    {"model": [TREE], "model__criterion": ["entropy"]},
]


def two_metrics(model, features, labels):
    return {"gain": (score := model.score(features, labels)), "twice": 2 * score}


# The estimator and its grid, the data, the search's options and those of `fit`.
CASES = {
    "lists": ((TREE, DEPTHS), (X.tolist(), Y.tolist()), {"return_train_score": True}, {}),
    "sparse": ((TREE, DEPTHS), (sparse.coo_matrix(X), Y), {"scoring": "f1_macro"}, {}),
    "frame and pipeline": (
        (PIPELINE, {"logisticregression__C": [0.01, 0.1, 1.0]}),
        (FRAME, LABELS),
        {},
        {"logisticregression__sample_weight": WEIGHTS},
    ),
    "groups and weights": (
        (TREE, DEPTHS),
        (X, Y),
        {"cv": model_selection.GroupKFold(3)},
        {"groups": GROUPS, "sample_weight": WEIGHTS},
    ),
    "several metrics": (
        (TREE, DEPTHS),
        (X, Y),
        {"scoring": ["accuracy", "f1_macro"], "refit": "f1_macro"},
        {},
    ),
    "no refit": ((TREE, DEPTHS), (X, Y), {"scoring": ["accuracy", "f1_macro"], "refit": False}, {}),
    "callable metrics": ((TREE, DEPTHS), (X, Y), {"scoring": two_metrics, "refit": "twice"}, {}),
    "callable refit": (
        (TREE, DEPTHS),
        (X, Y),
        {"refit": lambda results: results["mean_test_score"].argmin()},
        {},
    ),
    "precomputed kernel": ((SVC(kernel="precomputed"), {"C": [1e-3, 1]}), (X @ X.T, Y), {}, {}),
    "no target": ((GaussianMixture(random_state=0), {"n_components": [1, 2]}), (X,), {}, {}),
    "equal numbers": ((TREE, {"max_features": [1, 1.0, None, "sqrt"]}), (X, Y), {}, {}),
    "objects": ((TREE, {"class_weight": [None, {0: 9}, {1: 9}]}), (X, Y), {}, {}),
    "empty grid": ((TREE, {}), (X, Y), {}, {}),
    "branches": ((Pipeline([("scale", None), ("model", SVC())]), BRANCHES), (X, Y), {}, {}),
    "two jobs": ((TREE, DEPTHS), (X, Y), {"n_jobs": 2}, {}),
    "more jobs than folds": ((TREE, DEPTHS), (X, Y), {"n_jobs": 4, "cv": 2}, {}),
}


def public(search):
    return {name for name in dir(search) if not name.startswith("_") and hasattr(search, name)}


def assert_same_results(ours, theirs):
    """Every score that was computed is the grid search's."""
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    rows = {str(sorted(one.items())): k for k, one in enumerate(theirs.cv_results_["params"])}
    order = [rows.pop(str(sorted(one.items()))) for one in ours.cv_results_["params"]]
    assert not rows
    for key, found in ours.cv_results_.items():
        if key.startswith(("split", "mean_test", "std_test", "mean_train")):
            known = ~np.isnan(found)
            np.testing.assert_allclose(found[known], theirs.cv_results_[key][order][known])


@pytest.mark.parametrize("name", CASES)
def test_it_has_the_results_and_attributes_of_a_grid_search(name):
    arguments, data, options, params = CASES[name]
    with joblib.parallel_config("threading"):
        ours = HackSearchCV(*arguments, **options).fit(*data, **params)
    theirs = GridSearchCV(*arguments, **options).fit(*data, **params)
    assert_same_results(ours, theirs)
    assert public(theirs) - public(ours) == {"param_grid"}
    if ours.refit:
        params = {name: value for name, value in params.items() if name != "groups"}
        refitted = clone(arguments[0]).set_params(**ours.best_params_).fit(*data, **params)
        np.testing.assert_array_equal(ours.predict(data[0]), refitted.predict(data[0]))


def test_routed_metadata_reach_the_splitter_the_fit_and_the_scorer():
    with sklearn.config_context(enable_metadata_routing=True):
        tree = clone(TREE).set_fit_request(sample_weight="w").set_score_request(sample_weight="v")
        params = {"groups": GROUPS, "w": WEIGHTS, "v": WEIGHTS[::-1]}
        searches = [
            search(tree, DEPTHS, cv=model_selection.GroupKFold(3)).fit(X, Y, **params)
            for search in (HackSearchCV, GridSearchCV)
        ]
    assert_same_results(*searches)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "grid"), [(Ridge(), {"alpha": [0.1, 1.0]}), (LogisticRegression(), {"C": [0.1, 1.0]})]
)
def test_it_passes_the_estimator_checks_that_a_randomized_search_passes(model, grid):
    def failed(search):
        checks = check_estimator(search(model, grid, n_iter=2, cv=2, random_state=0), on_fail=None)
        return {one["check_name"]: one["exception"] for one in checks if one["status"] == "failed"}

    theirs = failed(RandomizedSearchCV)
    assert {k: error for k, error in failed(HackSearchCV).items() if k not in theirs} == {}


class Bowl(RegressorMixin, BaseEstimator):
    """Its score depends on its parameters alone. `fits` lists those of every fit."""

    fits = []  # noqa: RUF012
    interrupts_at = None

    def __init__(self, a=0, b=0, c=0):
        self.a, self.b, self.c = a, b, c

    def fit(self, features, labels):
        Bowl.fits.append((self.a, self.b, self.c))
        if len(Bowl.fits) == Bowl.interrupts_at:
            raise KeyboardInterrupt
        if self.c == "fails":
            raise ArithmeticError("it diverged")
        self.fitted_ = True
        return self

    def score(self, features, labels):
        return 0.01 * features[0, 0] - (self.a - 1) ** 2 - self.b**2


@pytest.fixture(autouse=True)
def _no_fits_yet(monkeypatch):
    monkeypatch.setattr(Bowl, "fits", [])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:.*non-finite")
@settings(max_examples=15, phases=[Phase.generate])
@given(
    shapes=st.lists(st.tuples(*[st.integers(1, 3)] * 2), min_size=1, max_size=3),
    seed=st.integers(0, 99),
)
def test_no_point_of_a_grid_is_tried_twice(shapes, seed):
    grid = [
        {"a": range(n), "b": np.linspace(0, 1, m), "c": ["fails" if k == 1 else k]}
        for k, (n, m) in enumerate(shapes)
    ]
    search = HackSearchCV(Bowl(), grid, n_iter=99, cv=2, random_state=seed).fit(X, Y)
    tried = [tuple(sorted(one.items())) for one in search.cv_results_["params"]]
    assert len(set(tried)) == len(tried) == len(model_selection.ParameterGrid(grid))


class Powers:
    def rvs(self, random_state):
        return 2 ** random_state.randint(2, 6)


@pytest.mark.parametrize(
    ("given", "holds"),
    [
        (stats.uniform(2, 3), lambda x: 2 <= x <= 5),
        (stats.randint(1, 4), lambda x: x in (1, 2, 3) and type(x) is int),
        (stats.loguniform(1e-3, 1), lambda x: 1e-3 <= x <= 1),
        (stats.expon(scale=2), lambda x: 0 < x < 50),
        (stats.norm(-9, 1), lambda x: -15 < x < -3),
        (stats.poisson(3), lambda x: type(x) is int and x >= 0),
        (Powers(), lambda x: x in (4, 8, 16, 32)),
        (range(10, 500, 7), lambda x: x in range(10, 500, 7)),
        (IntDistribution(0, 10, step=5), lambda x: x in (0, 5, 10)),
        (FloatDistribution(1, 2, log=True), lambda x: 1 <= x <= 2),
    ],
)
def test_candidates_lie_within_any_kind_of_distribution(given, holds):
    search = HackSearchCV(Bowl(), {"a": given}, n_iter=8, cv=2, random_state=0).fit(X, Y)
    values = [one["a"] for one in search.cv_results_["params"]]
    assert all(map(holds, values)) and len(set(values)) >= 3


def test_a_stopped_candidate_has_nan_and_ranks_behind_the_finished_ones():
    search = HackSearchCV(Bowl(), {"a": stats.uniform(-9, 18)}, n_iter=15, random_state=0).fit(X, Y)
    results = search.cv_results_
    stopped = np.isnan(results["split4_test_score"])
    assert stopped.tolist() == [t.state.name == "PRUNED" for t in search.study_.trials]
    assert stopped.sum() >= 3 and len(Bowl.fits) <= 15 * 5 - stopped.sum() + 1
    assert np.isnan(results["mean_test_score"][stopped]).all()
    assert results["rank_test_score"][stopped].min() > results["rank_test_score"][~stopped].max()
    assert search.best_score_ == search.study_.best_value > -0.5


def test_failed_fits_are_handled_as_by_scikit_learn():
    grid = {"c": ["fails", "works"]}
    with pytest.warns(FitFailedWarning, match="5 fits failed"):
        results = HackSearchCV(Bowl(), grid, error_score=-7).fit(X, Y).cv_results_
    assert results["mean_test_score"].min() == -7
    with pytest.raises(ArithmeticError):
        HackSearchCV(Bowl(), grid, error_score="raise").fit(X, Y)
    with pytest.raises(ValueError, match="fits failed"):
        HackSearchCV(Bowl(c="fails"), {"a": stats.uniform()}, timeout=600).fit(X, Y)


def test_a_seed_repeats_a_search_whose_estimator_and_folds_have_none():
    folds = model_selection.KFold(3, shuffle=True)
    search = HackSearchCV(RandomForestClassifier(3), n_iter=7, cv=folds, random_state=1)
    first, second = (clone(search).fit(X, Y).cv_results_ for _ in range(2))
    assert first["params"] == second["params"]
    np.testing.assert_array_equal(first["split0_test_score"], second["split0_test_score"])


def test_a_timeout_ends_the_search_and_is_the_samplers_budget(monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: float(len(Bowl.fits)))
    search = HackSearchCV(Bowl(), {"a": stats.uniform()}, timeout=60, random_state=0).fit(X, Y)
    assert 55 <= len(Bowl.fits) <= 62 and len(search.cv_results_["params"]) > 10
    assert search.study_.sampler._method.budget == 60


def test_ctrl_c_keeps_what_was_found(monkeypatch):
    monkeypatch.setattr(Bowl, "interrupts_at", 8)
    with pytest.warns(HackWarning, match="interrupted"):
        search = HackSearchCV(Bowl(), {"a": stats.uniform()}, n_iter=50).fit(X, Y)
    assert search.best_estimator_.fitted_ and len(search.cv_results_["params"]) in (1, 2, 3)
    monkeypatch.setattr(Bowl, "interrupts_at", len(Bowl.fits) + 1)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X, Y)


class Deaf(Bowl):
    """Like scikit-learn's networks, it takes Ctrl-C for the end of its own training."""

    def fit(self, features, labels):
        with contextlib.suppress(KeyboardInterrupt):
            if len(Bowl.fits) == 7:
                signal.raise_signal(signal.SIGINT)
        return super().fit(features, labels)


def test_ctrl_c_ends_the_search_although_the_estimator_swallows_it():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(HackWarning, match="interrupted"):
            HackSearchCV(Deaf(), {"a": stats.uniform()}, n_iter=50).fit(X, Y)
        assert len(Bowl.fits) == 9
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_killed_search_resumes_and_tries_the_lost_candidate_again(tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "wine"}
    search = HackSearchCV(Bowl(), {"a": [0, 1, 2], "c": [(1,), (2,)]}, n_iter=3, **stored)
    earlier = search.fit(X, Y).cv_results_["params"]
    search.study_.ask(search.study_.trials[0].distributions)
    resumed = clone(search).set_params(n_iter=9).fit(X, Y)
    params = resumed.cv_results_["params"]
    assert params[:3] == earlier and len(set(map(str, params))) == len(params) == 6
    with pytest.raises(ValueError, match="another study_name"):
        resumed.fit(X[::-1], Y)


def test_it_can_be_nested_cloned_and_pickled():
    search = HackSearchCV(SVC(), COSTS, n_iter=3, cv=2, random_state=0, hints={"C": 1.0})
    assert model_selection.cross_val_score(search, X, Y, cv=2).mean() > 0.85
    assert clone(search).set_params(prior=None).get_params()["hints"] == {"C": 1.0}
    loaded = pickle.loads(pickle.dumps(search.fit(X, Y)))
    assert loaded.cv_results_["params"][0] == {"C": 1.0} == loaded.study_.trials[0].params
    np.testing.assert_array_equal(loaded.predict(X), search.predict(X))
    assert b"hack_plugins" not in pickle.dumps(search.best_estimator_)
    assert b"hack_plugins.sklearn." not in pickle.dumps(search)


@pytest.mark.parametrize(
    ("estimator", "space", "message"),
    [
        (Bowl(), {"aa": [1]}, "Invalid parameter 'aa'"),
        (make_pipeline(Bowl()), {"a": [1]}, "Did you mean 'bowl__a'"),
        (Bowl(), [{"a": [1]}, {"b": []}], "'b' needs a list"),
        (Bowl(), {"a": 3}, "'a' needs a list"),
        (Bowl(), None, "no built-in space for Bowl. Pass one, as in"),
    ],
)
def test_a_bad_space_is_named_before_any_fit(estimator, space, message):
    with pytest.raises(ValueError, match=message):
        HackSearchCV(estimator, space).fit(X, Y)
    assert not Bowl.fits


def test_a_misspelt_argument_is_named():
    with pytest.raises(TypeError, match="n_iters"):
        HackSearchCV(SVC(), n_iters=3).fit(X, Y)


def test_it_is_silent_unless_verbose(capfd):
    optuna.logging.set_verbosity(logging.INFO)
    logger, records = logging.getLogger("optuna"), []
    handler = logging.Handler()
    handler.emit = records.append
    logger.addHandler(handler)
    try:
        search = HackSearchCV(SVC(), n_iter=7).fit(X, Y)
    finally:
        logger.removeHandler(handler)
        optuna.logging.set_verbosity(logging.ERROR)
    assert (records, handler.filters, *capfd.readouterr()) == ([], [], "", "")
    search.set_params(verbose=1).fit(X, Y)
    assert f"best score {search.best_score_:.6g}" in capfd.readouterr().err


def test_no_boosting_library_is_imported_for_another_model():
    code = (
        "import sys; from sklearn import datasets, svm; from hack_plugins.sklearn import *;"
        "HackSearchCV(svm.SVC(), n_iter=2).fit(*datasets.load_iris(return_X_y=True));"
        "print(sys.modules.keys() & {'lightgbm', 'xgboost', 'catboost', 'torch'})"
    )
    assert python(code).strip() == "set()"


def test_the_report_says_which_range_to_widen_although_most_candidates_were_stopped():
    space = {"a": stats.uniform(-3, 3), "b": stats.uniform(-1, 2)}
    searches = (HackSearchCV(Bowl(), space, n_iter=20, cv=3, random_state=k) for k in range(2))
    words = "".join(report_words(search.fit(X, Y).study_) for search in searches)
    assert "upper bound of a (0)" in words and "bound of b" not in words


class Routing(Bowl):
    """Like the wrappers of Keras and torch, it takes names that it does not list."""

    def set_params(self, **params):
        return super().set_params(**{k.removeprefix("module__"): x for k, x in params.items()})


def test_an_estimator_may_take_names_that_it_does_not_list():
    search = HackSearchCV(Routing(), {"module__a": [0, 1]}).fit(X, Y)
    assert search.best_params_ == {"module__a": 1}
