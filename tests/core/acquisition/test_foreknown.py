import numpy as np
import pytest

from hack_plugins.core.acquisition.foreknown import Lean, Portfolio
from hack_plugins.core.experts.expert import Data, Expert
from hack_plugins.core.experts.kernels import BUILT_IN
from hack_plugins.core.experts.related import OWN_SD, SLOPE_SD, Earlier, Informed, opinions
from tests.helpers import differences, unit_space

SPACE, WEIGHTS = unit_space(3), np.array([0.7, 0.3])
POINTS = np.random.default_rng(0).random((24, 3))
QUERIES = SPACE.features(POINTS[20:])
SOURCES = [
    Earlier.fit(SPACE, POINTS, np.sin(POINTS @ slopes), np.zeros(24), np.array(slopes) != 0)
    for slopes in ([3, 1, 0], [1, -2, 2])
]


@pytest.fixture(scope="module")
def informed():
    rows = SPACE.features(POINTS[:9])
    data = Data(SPACE.layout, rows, np.cos(4 * rows).sum(axis=1), np.full(9, np.nan))
    return Informed.fit(Expert(BUILT_IN["se"], np.full(5, -2.0), data), SOURCES, WEIGHTS)


@pytest.mark.parametrize(
    "term",
    [Lean(SPACE, np.array([0.2, np.nan, 0.9])), Portfolio(SOURCES, WEIGHTS, np.array([0.5, 0.0]))],
)
def test_a_terms_gradient_agrees_with_differences(term):
    term(QUERIES, gradient := np.zeros_like(QUERIES))
    expected = differences(lambda rows: term(rows, None).sum(), QUERIES)
    assert gradient.ravel() == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_informed_experts_gradient_agrees_with_differences(informed):
    def total(rows):
        mean, variance, _ = informed.moments(rows)
        return (mean + 3 * variance).sum()

    gradient = informed.moments(QUERIES)[2](np.ones(4), np.full(4, 3.0))
    assert gradient.ravel() == pytest.approx(differences(total, QUERIES), rel=1e-4, abs=1e-6)


def test_the_informed_expert_is_the_dense_posterior_of_a_regression_plus_a_gp(informed):
    inner, rows = informed.expert, SPACE.features(np.vstack([POINTS[:9], POINTS[20:]]))
    said = opinions(SOURCES, rows)[0]
    slopes = SLOPE_SD**2 * np.outer(WEIGHTS, WEIGHTS) + OWN_SD**2 * np.diag(WEIGHTS)
    own = BUILT_IN["matern52"].gram(inner.params[:-2], SPACE.layout, rows)[0]
    prior, centre = (
        inner.scale * (own + said @ slopes @ said.T),
        inner.constant + said @ informed.slopes,
    )
    gain = np.linalg.solve(prior[:9, :9] + inner.learnt_noise * np.eye(9), prior[:9, 9:]).T
    mean, variance, _ = informed.moments(QUERIES)
    assert mean == pytest.approx(
        centre[9:] + gain @ (np.cos(4 * rows[:9]).sum(axis=1) - centre[:9])
    )
    assert variance == pytest.approx(np.diag(prior[9:, 9:] - gain @ prior[:9, 9:]))
    assert informed.extended(QUERIES, mean, 1e-8).mean(QUERIES) == pytest.approx(mean)
