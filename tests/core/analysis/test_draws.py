"""A draw against dense formulas on all the results, and the chain against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hack_plugins.core.analysis.prediction import sampling
from hack_plugins.core.analysis.prediction.draws import Draw, WarpedResults
from hack_plugins.core.analysis.prediction.marginals import Z_SCORES, Marginals
from hack_plugins.core.gp import BUILT_IN, LOG_NOISE, Warp
from hack_plugins.core.history import Optimization
from tests.helpers import observations

KERNEL = BUILT_IN["matern52"]
# A constant mean of this prior variance is as good as flat.
FLAT = 1e6


def replicated(seed):
    rng = np.random.default_rng(seed)
    points = rng.random((6, 2))[[0, 1, 1, 2, 3, 3, 3, 4, 5]]
    observed = observations(points, rng.standard_normal(len(points)))
    observed = replace(observed, noise=np.where(rng.random(len(points)) < 0.3, 0.2, np.nan))
    return WarpedResults(observed, Warp.fit(observed.values, 1.0)), rng


def covariance(draw, a, b):
    """Of f + r."""
    layout = draw.results.data.layout
    smooth = np.exp(draw.params[-2]) * KERNEL.cross(draw.params[:-2], layout, b)(a)[0]
    return FLAT + smooth + draw.roughness * (a[:, None] == b).all(axis=2)


def dense(draw):
    data = draw.results.data
    noise = np.where(np.isnan(data.noise), draw.learnt_noise, data.noise)
    return covariance(draw, data.features, data.features) + np.diag(noise)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_pooled_replicates_give_the_posterior_of_all_results(seed):
    results, rng = replicated(seed)
    draw, data = Draw(KERNEL, rng.standard_normal(4), rng.random(), results), results.data
    points = np.vstack([results.observed.points[[1, 3, 4]], rng.random((2, 2))])
    features = results.observed.space.features(points)
    mean, variance = draw.target_moments(features, results.observed.replicates.find(points))
    cross = covariance(draw, features, data.features)
    solved = np.linalg.solve(dense(draw), cross.T)
    expected = covariance(draw, features, features) - cross @ solved
    assert mean == pytest.approx(solved.T @ data.targets, abs=1e-4)
    assert variance == pytest.approx(expected.diagonal(), abs=1e-4)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_likelihood_is_that_of_all_results_up_to_a_constant(seed):
    results, rng = replicated(seed)
    draws = [Draw(KERNEL, rng.standard_normal(4), rng.random(), results) for _ in range(3)]
    normals = [stats.multivariate_normal(cov=dense(draw), allow_singular=False) for draw in draws]
    expected = [normal.logpdf(results.data.targets) for normal in normals]
    assert np.diff([d.log_likelihood() for d in draws]) == pytest.approx(
        np.diff(expected), abs=1e-3
    )


def test_the_chain_finds_the_noise_that_quadrature_does():
    """Replicates of one setting inform the noise alone."""
    values = np.random.default_rng(0).standard_normal(5)
    observed = observations(np.full((5, 1), 0.5), values, Optimization(maximize=True))
    results = WarpedResults(observed, Warp.fit(values, 1.0))
    rng = np.random.default_rng(0)
    draws = sampling.draw_hyperparameters(KERNEL, [results], (np.zeros(3), 0), 2000, 8000, rng)
    grid = np.linspace(-12, 1, 2000)
    log_likelihood = -4 / 2 * grid - 5 / 2 * np.exp(-grid)
    density = stats.t.pdf(grid, sampling.PRIOR_DOF, *sampling.NOISE)
    density *= np.exp(sampling.TEMPERING * log_likelihood)
    drawn = np.mean([draw.params[LOG_NOISE] for draw in draws])
    assert drawn == pytest.approx(np.average(grid, weights=density), abs=0.15)


def test_the_marginals_of_normal_draws_are_their_mixtures():
    weights, means, sds = (
        np.array([[0.7], [0.3]]),
        np.array([[0.0], [3.0]]),
        np.array([[1.0], [2.0]]),
    )
    quantiles = means[..., None] + sds[..., None] * Z_SCORES
    marginals = Marginals(weights, quantiles, quantiles)

    def cdf(x):
        return float((weights * stats.norm.cdf(x, means, sds)).sum())

    assert cdf(marginals.quantile(0.025).item()) == pytest.approx(0.025, abs=1e-5)
    assert marginals.probability_above(1.0) == pytest.approx([1 - cdf(1.0)])
    assert np.ravel(marginals.moments()) == pytest.approx([1, 0.9, 0.7 + 1.2 + 0.21 * 9])
