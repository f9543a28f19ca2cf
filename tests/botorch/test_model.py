import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from botorch.acquisition import (
    qLogExpectedImprovement,
    qLogNoisyExpectedImprovement,
    qLowerBoundMaxValueEntropy,
)
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.exceptions import UnsupportedError
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from scipy.stats import norm

from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.botorch import (
    LogMixtureEI,
    LogMixtureEILSE,
    MixtureModel,
    MixtureVariance,
    fit_mixture,
)
from hack_plugins.core.gp import BUILT_IN
from tests.helpers import differences

BOUNDS = torch.tensor([[0.0, -2.0], [4.0, 2.0]], dtype=torch.double)
WEIGHTS = np.array([0.7, 0.25, 0.05])


def points(n, seed):
    return torch.tensor(np.random.default_rng(seed).uniform(*BOUNDS.numpy(), (n, 2)))


def ridge(X):
    return 100 + 10 * (torch.sin(1.5 * X[..., :1]) - 0.3 * X[..., 1:] ** 2)


def uneven(Y=None, **options):
    X = points(9, 0)
    Y = ridge(X) if Y is None else Y(X)
    fitted = fit_mixture(X, Y, bounds=BOUNDS, kernels=["matern12", "se", "lin"], **options)
    return MixtureModel([replace(m, weights=WEIGHTS) for m in fitted.mixtures], fitted.inputs)


def sampler(n):
    return SobolQMCNormalSampler(torch.Size([n]), seed=0)


def test_every_twin_agrees_with_its_expert():
    X = torch.cat([points(20, 0), (torch.arange(20.0) % 3)[:, None]], dim=1)
    bounds = torch.cat([BOUNDS, torch.tensor([[0.0], [2.0]])], dim=1)
    Y = ridge(X[:, :2]) + X[:, 2:] % 2
    model = fit_mixture(
        X, Y, torch.ones_like(Y), bounds=bounds, cat_dims=[2], kernels=list(BUILT_IN)
    )
    rows = model.inputs.features(X[:6] + torch.tensor([0.1, 0.2, 0]))
    for expert, twin in zip(model.mixtures[0].experts, model.experts[0], strict=True):
        mean, variance, _ = expert.moments(rows.numpy())
        np.testing.assert_allclose(twin(rows).mean, mean, atol=1e-7)
        np.testing.assert_allclose(twin(rows).variance, variance, atol=1e-7)


def test_monte_carlo_and_analytic_ei_agree_with_the_weighted_sum():
    model, X, best = uneven(warp=False), points(5, 1), 100.0
    mixture = model.mixtures[0]
    means, variances = mixture.unwarp(*mixture.target_moments(X.numpy()))
    z = (means - best) / np.sqrt(variances)
    each = np.sqrt(variances) * (z * norm.cdf(z) + norm.pdf(z))
    sampled = qLogExpectedImprovement(model, best, sampler(8192))(X[:, None]).exp()
    np.testing.assert_allclose(
        LogMixtureEI(model, best)(X[:, None]).exp(), WEIGHTS @ each, rtol=1e-9
    )
    np.testing.assert_allclose(sampled, WEIGHTS @ each, rtol=0.01, atol=2e-3)
    assert not np.allclose(each.mean(axis=0), WEIGHTS @ each, rtol=0.05)


@pytest.mark.parametrize("maximize", [True, False])
def test_samples_have_the_posteriors_moments_under_a_warp(maximize):
    sign = -1 if maximize else 1
    model = uneven(lambda X: sign * torch.exp(ridge(X) / 5 - 20), maximize=maximize)
    assert np.isfinite(model.mixtures[0].warp.shape)
    posterior = model.posterior(points(3, 1), observation_noise=True)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        for samples in (sampler(16384)(posterior), posterior.rsample(torch.Size([100_000]))):
            np.testing.assert_allclose(samples.mean(0), posterior.mean, rtol=0.04)
            np.testing.assert_allclose(samples.var(0), posterior.variance, rtol=0.1)


def test_outputs_are_independent_and_can_be_scalarised():
    model, X = uneven(lambda X: torch.cat([ridge(X), ridge(X)], dim=1)), points(3, 1)
    samples = sampler(4096)(model.posterior(X))
    assert abs(np.corrcoef(samples[:, 0].T)[0, 1]) < 0.05
    transform = ScalarizedPosteriorTransform(torch.tensor([1.0, -3.0], dtype=torch.double), 5.0)
    summed, single = model.posterior(X, posterior_transform=transform), model.posterior(X, [0])
    np.testing.assert_allclose(summed.mean, 5 - 2 * single.mean)
    np.testing.assert_allclose(summed.variance, 10 * single.variance)
    np.testing.assert_allclose(sampler(4096)(summed).mean(0), summed.mean, rtol=1e-3)


@pytest.mark.parametrize(
    "make",
    [
        LogMixtureEI,
        lambda model: LogMixtureEILSE(model, 100.0),
        MixtureVariance,
        lambda model: qLogExpectedImprovement(model, 100.0, sampler(64)),
    ],
)
def test_gradients_agree_with_differences(make):
    acquisition, X = make(uneven()), points(2, 2)[:, None].requires_grad_()
    (gradient,) = torch.autograd.grad(acquisition(X).sum(), X)
    expected = differences(
        lambda x: acquisition(torch.tensor(x)).sum().item(), X.detach().numpy(), 1e-5
    )
    np.testing.assert_allclose(gradient.ravel(), expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("task", "make", "error"),
    [
        (None, lambda m, X: LogMixtureEI(m), lambda m, X: 110 - ridge(X).max()),
        (None, qLogNoisyExpectedImprovement, lambda m, X: 110 - ridge(X).max()),
        (
            LevelSet(100),
            lambda m, X: LogMixtureEILSE(m, 100, 0.01),
            lambda m, X: (ridge(X) - 100).abs().min(),
        ),
        (
            ActiveLearning(),
            lambda m, X: MixtureVariance(m),
            lambda m, X: (
                (m.posterior(points(50, 3)).mean - ridge(points(50, 3))).abs().median() / 4
            ),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Optimization failed")
def test_a_plain_botorch_loop(task, make, error):
    X, model = points(10, 0), None
    with torch.random.fork_rng():
        torch.manual_seed(0)
        while len(X) < 15 or (len(X) < 45 and error(model, X) >= 0.2):
            model = fit_mixture(
                X, ridge(X), bounds=BOUNDS, previous=model, task=task, kernels=["se", "matern52"]
            )
            options = {"num_restarts": 2, "raw_samples": 32, "options": {"maxiter": 15}}
            X = torch.cat([X, optimize_acqf(make(model, X), BOUNDS, q=1, **options)[0]])
    assert error(model, X) < 0.2
    assert model.snapshots[0].n_scored == len(X) - 1 - 5
    assert sum(model.kernel_weights().values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"train_Y": torch.zeros(9)}, r"\(n, m\)"),
        ({"train_Y": torch.full((9, 1), torch.nan)}, "finite"),
        ({"bounds": BOUNDS.flip(0)}, "lower first"),
        ({"cat_dims": [0]}, "cat_dims"),
        ({"kernel": "se"}, "Unknown option 'kernel'"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    arguments = {"train_X": points(9, 0), "train_Y": ridge(points(9, 0)), "bounds": BOUNDS}
    with pytest.raises((TypeError, ValueError), match=message):
        fit_mixture(**arguments | change)


@pytest.mark.parametrize("maximize", [True, False])
def test_quantiles_are_the_mixtures_and_have_a_gradient(maximize):
    sign = -1 if maximize else 1
    model = uneven(lambda X: sign * torch.exp(ridge(X) / 5 - 20), maximize=maximize)
    X, levels = points(3, 1).requires_grad_(), torch.tensor([0.05, 0.5, 0.9], dtype=torch.double)
    posterior = model.posterior(X)
    quantiles = posterior.quantile(levels)
    below = (sampler(16384)(posterior)[:, None] < quantiles).double().mean(dim=0)
    np.testing.assert_allclose(below[..., 0], levels[:, None].expand(3, 3), atol=0.01)
    (gradient,) = torch.autograd.grad(quantiles[2].sum(), X)
    expected = differences(
        lambda x: model.posterior(torch.tensor(x)).quantile(levels[2]).sum().item(),
        X.detach().numpy(),
        1e-4,
    )
    np.testing.assert_allclose(gradient.ravel(), expected, rtol=1e-3, atol=1e-5)


def test_another_models_state_dict_is_refused_and_changes_nothing():
    model, X = uneven(), points(3, 1)
    before = sampler(16)(model.posterior(X))
    model.load_state_dict(uneven().state_dict())
    with pytest.raises(UnsupportedError, match="pickle"):
        model.load_state_dict(uneven(lambda X: X[:, :1]).state_dict())
    assert torch.equal(sampler(16)(model.posterior(X)), before)


def test_a_fitted_model_can_be_pickled_and_goes_on():
    X = points(10, 0)
    model = fit_mixture(X[:9], ridge(X[:9]), bounds=BOUNDS)
    samples = sampler(16)(model.posterior(points(3, 1)))
    copy = pickle.loads(pickle.dumps(model))
    assert torch.equal(sampler(16)(copy.posterior(points(3, 1))), samples)
    ours, theirs = (fit_mixture(X, ridge(X), bounds=BOUNDS, previous=m) for m in (model, copy))
    assert ours.kernel_weights() == theirs.kernel_weights()


def test_fit_mixture_fits_no_specialist():
    x = torch.linspace(0, 1, 8, dtype=torch.double)[:, None]
    model = fit_mixture(x, x.sin(), bounds=torch.tensor([[0.0], [1.0]]))
    assert model.snapshots[0].groups is None


def bowl_model(**options):
    X = torch.rand(14, 2, dtype=torch.double, generator=torch.Generator().manual_seed(0))
    bounds = torch.tensor([[0.0, 0.0], [1.0, 1.0]])
    return fit_mixture(X, (5 * X).sin().sum(-1, keepdim=True), bounds=bounds, **options), X


def test_it_gives_the_same_samples_in_float32():
    model, X = bowl_model()
    sampler = SobolQMCNormalSampler(torch.Size([8]), seed=0)
    expected = sampler(model.posterior(0.9 * X[:3]))
    samples = sampler(model.to(X.float()).posterior(0.9 * X[:3].float()))
    torch.testing.assert_close(samples, expected.float(), atol=1e-4, rtol=1e-4)


def test_its_joint_covariance_is_that_of_its_samples():
    model, _ = bowl_model(warp=False)
    X = torch.tensor([[0.95, 0.95], [1.0, 0.9], [0.0, 0.5]], dtype=torch.double)
    samples = SobolQMCNormalSampler(torch.Size([8192]), seed=0)(model.posterior(X))[..., 0]
    torch.testing.assert_close(model(X).covariance_matrix, samples.T.cov(), atol=2e-3, rtol=0.05)


def test_gibbon_keeps_away_from_pending_points():
    model, X = bowl_model()
    near = torch.tensor([[[0.3, 0.3]]], dtype=torch.double, requires_grad=True)
    gibbon = qLowerBoundMaxValueEntropy(model, X, train_inputs=X)
    alone = gibbon(near)
    gibbon.X_pending = torch.cat([near[0].detach() + 0.002, X[:1] * 0.9])
    assert (crowded := gibbon(near)) < alone - 0.1
    assert torch.autograd.grad(crowded, near)[0].isfinite().all()
