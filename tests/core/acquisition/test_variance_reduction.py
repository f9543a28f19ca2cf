import numpy as np

from hack_plugins.core.acquisition import VarianceReduction
from hack_plugins.core.experts import advance
from hack_plugins.core.options import Method
from hack_plugins.core.support import Notices
from tests.helpers import observations


def test_the_variance_removed_is_that_of_conditioning_on_the_query():
    rng = np.random.default_rng(0)
    points, (reference, queries) = rng.random((12, 2)), rng.random((2, 20, 2)) - 0.5
    observed = observations(points, np.sin(5 * points[:, 0]) + 0.1 * rng.normal(size=12))
    (expert,) = advance(None, observed, Method(kernels=["matern52"]), Notices())[1].experts
    after = [
        expert.condition_on(x[None], np.zeros(1), np.nan).moments(reference)[1] for x in queries
    ]
    removed = (expert.moments(reference)[1] - after).sum(axis=1)
    term = VarianceReduction(np.ones(1), [expert], reference)
    np.testing.assert_allclose(np.exp(term(queries, None)), removed, rtol=1e-6)
