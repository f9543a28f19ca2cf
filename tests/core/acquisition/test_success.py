import numpy as np

from hack_plugins.core.acquisition import success_terms
from hack_plugins.core.experts import FailureModel
from hack_plugins.core.history import Goal, History, Optimization, Status, Trial
from hack_plugins.core.space import Domain, Parameter, Range
from tests.helpers import differences


def test_the_terms_gradients_agree_with_differences():
    rng = np.random.default_rng(0)
    points, queries = rng.random((40, 2)), rng.random((12, 2)) - 0.5
    fails = points.sum(axis=1) > 1.1
    trials = [
        Trial(i, Status.FAILED if failed else Status.COMPLETE, {"a": a, "b": b}, values={"y": a})
        for i, ((a, b), failed) in enumerate(zip(points.tolist(), fails, strict=True))
    ]
    domain = Domain({name: Parameter.of(name, Range(0, 1)) for name in "ab"}, stated=True)
    terms = success_terms(FailureModel(History(trials, Goal({"y": Optimization(True)}), domain)), 1)
    assert len(terms) == 2
    for term in terms:
        gradient = np.zeros_like(queries)
        assert term(queries, gradient).min() < -1
        expected = [differences(lambda x, term=term: term(x[None], None)[0], x) for x in queries]
        np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)
