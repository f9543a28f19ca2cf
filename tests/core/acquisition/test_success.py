import numpy as np

from hack_plugins.core.acquisition.success import success_terms
from tests.helpers import differences, unit_space


def test_the_terms_gradients_agree_with_differences():
    rng = np.random.default_rng(0)
    points, queries = rng.random((40, 2)), rng.random((12, 2)) - 0.5
    fails = points.sum(axis=1) > 1.1
    for term in success_terms(unit_space(2), points[~fails], points[fails], n_recent=3):
        gradient = np.zeros_like(queries)
        assert term(queries, gradient).min() < -1
        expected = [differences(lambda x, term=term: term(x[None], None)[0], x) for x in queries]
        np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-4)
