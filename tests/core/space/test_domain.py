from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hack_plugins.core.history import Status, Trial, TrialTable
from hack_plugins.core.history.inference import learnt_domain
from hack_plugins.core.space import Range, Region
from tests.helpers import unit_space


@given(st.integers(0, 999), st.integers(2, 6))
def test_ranges_that_share_out_a_total_are_learnt_exactly(seed, d):
    rng, trials, names = (
        np.random.default_rng(seed),
        [],
        np.random.default_rng(seed).permutation(list("abcdef"))[:d].tolist(),
    )
    for number in range(30):
        left, params, ranges = 1.0, {}, {}
        for name in names:
            ranges[name], params[name] = Range(0.0, left), left * rng.random()
            left -= params[name]
        trials.append(Trial(number, Status.COMPLETE, params, ranges))
    domain, _ = learnt_domain(TrialTable(trials), None, {})
    points = rng.random((20, d))
    encoded = domain.encoded_at(points)
    np.testing.assert_allclose(1 - encoded.sum(axis=1), (1 - points).prod(axis=1), atol=1e-9)
    np.testing.assert_allclose(domain.points(encoded), points, atol=1e-6)


@pytest.mark.parametrize("d", [2, 6, 20])
def test_draws_under_a_sum_are_even_over_the_simplex(d):
    region = replace(Region.whole(unit_space(d)), linear=(np.ones((1, d)), np.ones(1)))
    points = region.spread(np.random.default_rng(0).random((500, d)))
    assert stats.kstest(points.sum(axis=1), stats.beta(d, 1).cdf).statistic < 0.1
    assert stats.kstest(points[:, 0], stats.beta(1, d).cdf).statistic < 0.1


def test_draws_under_an_equality_are_even_over_its_face():
    linear = np.array([[1.0] * 4, [-1.0] * 4]), np.array([1.0, -1.0])
    points = replace(Region.whole(unit_space(4)), linear=linear).spread(
        np.random.default_rng(0).random((500, 4))
    )
    np.testing.assert_allclose(points.sum(axis=1), 1, atol=1e-12)
    assert stats.kstest(points[:, 0], stats.beta(1, 3).cdf).statistic < 0.1
