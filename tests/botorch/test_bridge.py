import pickle

import numpy as np
import optuna
import pytest
import torch
from gpytorch import kernels as gpk

from hack_plugins import HackSampler
from hack_plugins.botorch import register_kernel
from hack_plugins.botorch.gpytorch_models import GPyTorchGP
from hack_plugins.core.gp import Data, GaussianProcess, ModelSpec, hyperprior
from hack_plugins.core.gp.kernels import registry
from hack_plugins.core.options import Method
from hack_plugins.optuna import kernel_weights
from hack_plugins.optuna.sampler import method_of
from tests.helpers import bowl, differences, run, unit_space


@pytest.mark.parametrize(
    "kernel",
    [gpk.MaternKernel(), lambda d: gpk.RBFKernel(ard_num_dims=d) + gpk.PolynomialKernel(2)],
)
def test_a_bridged_kernel_has_right_gradients_and_a_gpytorch_model(kernel):
    register_kernel("own", kernel)
    rng, own = np.random.default_rng(0), registry.look_up("own")
    rows, queries = rng.random((10, 2)) - 0.5, rng.random((3, 2)) - 0.5
    data = Data(unit_space(2).layout, rows, np.sin(4 * rows[:, 0]), np.full(10, np.nan))
    expert = GaussianProcess(own, hyperprior(ModelSpec(own), data).start, data)
    with torch.no_grad():
        by_params = differences(
            lambda p: GaussianProcess(own, p, data).log_likelihood(), expert.params
        )
        by_queries = differences(lambda q: np.sum(expert.moments(q)[:2]), queries)
        np.testing.assert_allclose(expert.likelihood_derivatives()[0], by_params, atol=1e-5)
        mean, _, gradient = expert.moments(queries)
        np.testing.assert_allclose(gradient(np.ones(3), np.ones(3)).ravel(), by_queries, atol=1e-5)
    np.testing.assert_allclose(GPyTorchGP(expert)(torch.tensor(queries)).mean.detach(), mean)


def test_a_users_kernel_wins_the_weight_in_optuna_where_it_fits(monkeypatch):
    register_kernel("quadratic", gpk.PolynomialKernel(2))
    before = torch.get_rng_state()
    study = run(bowl, 16, kernels=["matern12", "quadratic"], warp=False, n_startup_trials=12)
    assert kernel_weights(study)["quadratic"] > 0.9
    assert study.best_value < 1e-5
    assert torch.equal(torch.get_rng_state(), before)
    # Without the kernel at hand, the stored weights can still be read.
    monkeypatch.setattr(registry, "_registered", {})
    study.sampler = optuna.samplers.RandomSampler()
    assert kernel_weights(study)["quadratic"] > 0.9


def test_a_users_kernel_keeps_a_name_that_was_built_in_later(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    register_kernel("stretched", gpk.PolynomialKernel(2))
    pickled = pickle.dumps(HackSampler(kernels=["stretched"]))
    assert Method().kernels["stretched"] is registry.BUILT_IN["stretched"]
    monkeypatch.setattr(registry, "_registered", {})
    own = method_of(pickle.loads(pickled)).kernels["stretched"]
    assert own is not registry.BUILT_IN["stretched"]


@pytest.mark.parametrize(
    ("name", "kernel"), [("se", gpk.RBFKernel()), ("a", 3), ("a", lambda d: d)]
)
def test_a_bad_registration_is_refused(name, kernel):
    with pytest.raises((TypeError, ValueError), match="got"):
        register_kernel(name, kernel)
