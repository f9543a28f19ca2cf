import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from hack_plugins.sklearn import HackSearchCV

X, Y = make_friedman1(400, 5, noise=1, random_state=0)
LABELS, FOLDS = np.where(np.median(Y) < Y, "high", "low"), KFold(3)


def search_among(linear, neighbours, **options):
    space = [{"model": [linear]}, {"model": [neighbours], "model__n_neighbors": [3, 6, 12]}]
    return HackSearchCV(Pipeline([("model", linear)]), space, **{"cv": FOLDS, **options})


@pytest.mark.parametrize(
    ("models", "y", "scoring", "method"),
    [
        ((Ridge(), KNeighborsRegressor()), Y, None, "predict"),
        ((LogisticRegression(), KNeighborsClassifier()), LABELS, "roc_auc", "predict_proba"),
    ],
)
def test_it_is_a_plain_estimator_with_these_out_of_fold_predictions(models, y, scoring, method):
    search = search_among(*models, ensemble_size=2, scoring=scoring).fit(X, y)
    voting = search.best_estimator_
    assert len(voting.estimators_) == 2 and b"hack_plugins" not in pickle.dumps(voting)
    expected = cross_val_predict(voting, X, y, cv=FOLDS, method=method)
    np.testing.assert_allclose(search.oof_predictions_, expected)
    np.testing.assert_array_equal(search.predict(X), clone(voting).fit(X, y).predict(X))


def test_rows_that_no_fold_tests_have_no_prediction():
    search = search_among(Ridge(), KNeighborsRegressor(), ensemble_size=1, cv=TimeSeriesSplit(3))
    assert np.isnan(search.fit(X, Y).oof_predictions_).tolist() == [True] * 100 + [False] * 300


def test_a_resumed_search_still_has_the_earlier_candidates_as_members(tmp_path):
    stored = {"storage": f"sqlite:///{tmp_path}/s.db", "study_name": "s", "ensemble_size": 2}
    first, second = (
        search_among(Ridge(), KNeighborsRegressor(), **stored).fit(X, Y) for _ in range(2)
    )
    np.testing.assert_allclose(first.oof_predictions_, second.oof_predictions_)


def test_a_classifier_without_probabilities_is_refused():
    with pytest.raises(ValueError, match="predict_proba"):
        HackSearchCV(SVC(), ensemble_size=2).fit(X, LABELS)
