"""One suite that every kernel passes. The oracle is built from GPyTorch's stock kernels alone."""

from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from gpytorch import kernels as gpk

from hack_plugins.core.gp import (
    BUILT_IN,
    KERNEL,
    LOG_NOISE,
    LOG_SCALE,
    Data,
    GaussianProcess,
    ModelSpec,
    Normal,
    fit_gp,
    hyperprior,
)
from hack_plugins.core.space import Dimension, Space
from tests.helpers import differences, unit_space

MIXED = Space(
    (
        Dimension("a", 0, 1),
        Dimension.choice("b", 4),
        Dimension("c", 1, 100, scale="log", optional=True),
        Dimension("d", -1, 1),
    )
)
pytestmark = pytest.mark.parametrize("name", BUILT_IN)


def mixed_points(n, rng):
    points = rng.uniform([0, 0, 1, -1], [1, 4, 100, 1], (n, 4))
    points[:, 1] = np.floor(points[:, 1])
    points[::3, 2] = np.nan
    return points


def random_expert(name, space, points, rng):
    targets = np.sin(3 * points[:, 0]) + 0.1 * rng.standard_normal(len(points))
    noise = np.where(np.arange(len(points)) % 2, np.nan, 0.03)
    data = Data(space.layout, space.features(points), targets, noise)
    params = hyperprior(ModelSpec(BUILT_IN[name]), data).start
    return GaussianProcess(BUILT_IN[name], params + 0.3 * rng.standard_normal(len(params)), data)


def stock_kernel(name, params):
    """A kernel over three centred numbers, and the map that its inputs need first."""
    lengthscale, rest = torch.exp(-0.5 * params[:3]), params[3:]
    if name == "lin":
        kernel = gpk.LinearKernel(ard_num_dims=3).double()
        kernel.variance = lengthscale**-2
        return kernel, lambda x: x - rest
    if name == "per":
        kernel = gpk.PeriodicKernel(ard_num_dims=3).double()
        kernel.lengthscale, kernel.period_length = lengthscale**2, rest.exp()
        return kernel, lambda x: x
    stock = {"se": gpk.RBFKernel, "rq": gpk.RQKernel}.get(name, gpk.MaternKernel)
    nu = {"matern12": 0.5, "matern32": 1.5, "stretched": 1.5}.get(name, 2.5)
    kernel = stock(nu=nu, ard_num_dims=3).double()
    kernel.lengthscale = lengthscale
    if name == "rq":
        kernel.alpha = rest.exp()
    if name == "focus":
        return kernel, lambda x: torch.asinh((x - rest[:3]) / rest[3].exp())
    if name == "stretched":  # The logarithms of numbers that run from 1 to exp(a).
        return kernel, lambda x: torch.lerp(rest * 0 + 1, rest.exp(), x + 0.5).log() / rest
    if name == "rotated":
        shear = torch.tensor([[1, rest[0], rest[1]], [0, 1, rest[2]], [0, 0, 1]])
        return kernel, lambda x: x @ shear
    return kernel, lambda x: x


def test_likelihood_mean_and_variance_agree_with_gpytorch(name):
    rng = np.random.default_rng(0)
    expert, queries = (
        random_expert(name, unit_space(3), rng.random((20, 3)), rng),
        rng.random((7, 3)),
    )
    kernel, transform = stock_kernel(name, torch.tensor(expert.params[KERNEL]))

    class Oracle(gpytorch.models.ExactGP):
        def forward(self, x):
            mean = torch.full(x.shape[:1], expert.constant, dtype=torch.float64)
            covariance = kernel(transform(x)) * float(np.exp(expert.params[LOG_SCALE]))
            return gpytorch.distributions.MultivariateNormal(mean, covariance)

    x, y = torch.tensor(expert.data.features), torch.tensor(expert.data.targets)
    noise = torch.tensor(np.nan_to_num(expert.data.noise, nan=np.exp(expert.params[LOG_NOISE])))
    oracle = Oracle(x, y, gpytorch.likelihoods.FixedNoiseGaussianLikelihood(noise))
    with torch.no_grad():
        likelihood = oracle.likelihood(oracle(x)).log_prob(y).item()
        posterior = oracle.eval()(torch.tensor(queries - 0.5))
    mean, variance, _ = expert.moments(queries - 0.5)
    assert expert.log_likelihood() == pytest.approx(likelihood, abs=1e-8, rel=1e-8)
    np.testing.assert_allclose(mean, posterior.mean, atol=1e-8, rtol=0)
    np.testing.assert_allclose(variance, posterior.variance, atol=1e-8, rtol=0)


@pytest.fixture
def expert(name):
    rng = np.random.default_rng(1)
    return random_expert(name, MIXED, mixed_points(15, rng), rng)


def test_likelihood_gradient_agrees_with_differences(expert):
    expected = differences(
        lambda p: GaussianProcess(expert.kernel, p, expert.data).log_likelihood(), expert.params
    )
    np.testing.assert_allclose(expert.likelihood_derivatives()[0], expected, rtol=1e-5, atol=1e-6)


def test_gram_products_agree_with_differences(expert):
    data, a = expert.data, np.linspace(-1, 2, 15)

    def gram(params):
        return expert.kernel.gram(params, data.layout, data.features)

    expected = differences(lambda p: gram(p)[0] @ a, expert.params[KERNEL])
    np.testing.assert_allclose(
        gram(expert.params[KERNEL])[1](np.eye(15), a)[1], expected, atol=1e-6
    )


def test_query_gradients_agree_with_differences(expert):
    queries = MIXED.features(mixed_points(4, np.random.default_rng(2)))
    expected = differences(lambda q: (np.array([2, -3]) @ expert.moments(q)[:2]).sum(), queries)
    gradient = expert.moments(queries)[2](np.full(4, 2.0), np.full(4, -3.0))
    np.testing.assert_allclose(gradient[:, :3], expected.reshape(4, -1)[:, :3], atol=1e-6)


def test_the_triangular_products_of_large_experts_change_nothing(expert, monkeypatch):
    def answers():
        *moments, gradient = expert.moments(expert.data.features[:4] + 0.1)
        return np.column_stack([*moments, gradient(np.ones(4), np.ones(4))])

    expected = answers()
    monkeypatch.setattr("hack_plugins.core.gp.process.MIN_TRIANGULAR_ROWS", 0)
    np.testing.assert_allclose(answers(), expected, atol=1e-10)


def test_choices_have_no_order(expert):
    points = mixed_points(15, np.random.default_rng(1))
    points[:, 1] = np.array([2, 0, 3, 1])[points[:, 1].astype(int)]
    relabelled = GaussianProcess(
        expert.kernel, expert.params, replace(expert.data, features=MIXED.features(points))
    )
    assert relabelled.log_likelihood() == pytest.approx(expert.log_likelihood(), rel=1e-10)


def test_sequential_moments_use_only_the_earlier_targets(expert):
    means, variances = expert.sequential_moments(10)
    for i in range(10, 15):
        data = expert.data
        first = Data(data.layout, data.features[:i], data.targets[:i], data.noise[:i])
        earlier = GaussianProcess(expert.kernel, expert.params, first)
        mean, variance, _ = earlier.moments(expert.data.features[[i]])
        assert means[i - 10] == pytest.approx(mean[0])
        assert variances[i - 10] == pytest.approx(variance[0] + expert.noise[i])


def test_a_fit_ends_where_scipy_finds_little_more(expert):
    from scipy.optimize import minimize

    def fit(params, n_steps=0):
        return fit_gp(spec, expert.data, n_steps, start=params)

    prior = hyperprior(spec := ModelSpec(expert.kernel), expert.data)
    found, bounds = fit(expert.params, 30), np.transpose([prior.low, prior.high])
    polished = minimize(lambda p: -fit(p).log_posterior, found.gp.params, bounds=bounds)
    assert found.log_posterior > fit(expert.params).log_posterior
    assert found.log_posterior > -polished.fun - 1.0


def test_a_named_prior_replaces_that_of_its_hyperparameters_alone(expert):
    plain = ModelSpec(expert.kernel)
    spec = replace(plain, lengthscales=Normal(1.5, 0.1), noise=Normal(-2.0, 0.2))
    before, after = hyperprior(plain, expert.data), hyperprior(spec, expert.data)
    assert after.mean[[0, 3, LOG_NOISE]].tolist() == [1.5, 1.5, -2.0]
    assert after.sd[[0, 3, LOG_NOISE]].tolist() == [0.1, 0.1, 0.2]
    assert after.mean[4:LOG_NOISE].tolist() == before.mean[4:LOG_NOISE].tolist()
