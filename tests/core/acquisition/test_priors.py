import numpy as np
import pytest

from hack_plugins.core.acquisition import HintPrior, PortfolioGain
from hack_plugins.core.gp import BUILT_IN, Data, GaussianProcess
from hack_plugins.core.transfer import TransferGP, pooled
from hack_plugins.core.transfer.source_gp import fit_source
from hack_plugins.core.transfer.transfer_gp import SHARED_SD, SINGLE_SD
from tests.helpers import differences, unit_space

SPACE, WEIGHTS = unit_space(3), np.array([0.7, 0.3])
POINTS = np.random.default_rng(0).random((24, 3))
QUERIES = SPACE.features(POINTS[20:])
SOURCES = [
    fit_source(SPACE, POINTS, np.sin(POINTS @ slopes), np.zeros(24), np.array(slopes) != 0)
    for slopes in ([3, 1, 0], [1, -2, 2])
]


@pytest.fixture(scope="module")
def transfer():
    features = SPACE.features(POINTS[:9])
    data = Data(SPACE.layout, features, np.cos(4 * features).sum(axis=1), np.full(9, np.nan))
    return TransferGP.fit(
        GaussianProcess(BUILT_IN["se"], np.full(5, -2.0), data), pooled(SOURCES, WEIGHTS)
    )


@pytest.mark.parametrize(
    "term",
    [
        HintPrior(SPACE, np.array([0.2, np.nan, 0.9]), 3.0),
        PortfolioGain(pooled(SOURCES, WEIGHTS), np.array([0.5, 0.0])),
    ],
)
def test_a_terms_gradient_agrees_with_differences(term):
    term(QUERIES, gradient := np.zeros_like(QUERIES))
    expected = differences(lambda features: term(features, None).sum(), QUERIES)
    assert gradient.ravel() == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_transfer_gps_gradient_agrees_with_differences(transfer):
    def total(features):
        mean, variance, _ = transfer.moments(features)
        return (mean + 3 * variance).sum()

    gradient = transfer.moments(QUERIES)[2](np.ones(4), np.full(4, 3.0))
    assert gradient.ravel() == pytest.approx(differences(total, QUERIES), rel=1e-4, abs=1e-6)


def test_the_transfer_gp_is_the_dense_posterior_of_a_regression_plus_a_gp(transfer):
    inner, features = transfer.gp, SPACE.features(np.vstack([POINTS[:9], POINTS[20:]]))
    means = np.hstack([source.tasks(features) for source in SOURCES])
    slopes = SHARED_SD**2 * np.outer(WEIGHTS, WEIGHTS) + SINGLE_SD**2 * np.diag(WEIGHTS)
    residual = BUILT_IN["matern52"].gram(inner.params[:-2], SPACE.layout, features)[0]
    prior, centre = (
        inner.output_scale * (residual + means @ slopes @ means.T),
        inner.constant + means @ transfer.slopes,
    )
    gain = np.linalg.solve(prior[:9, :9] + inner.learnt_noise * np.eye(9), prior[:9, 9:]).T
    mean, variance, _ = transfer.moments(QUERIES)
    assert mean == pytest.approx(
        centre[9:] + gain @ (np.cos(4 * features[:9]).sum(axis=1) - centre[:9])
    )
    assert variance == pytest.approx(np.diag(prior[9:, 9:] - gain @ prior[:9, 9:]))
    assert transfer.condition_on(QUERIES, mean, 1e-8).mean(QUERIES) == pytest.approx(mean)
