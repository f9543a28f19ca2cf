"""The kernel that learns on which scale each number acts."""

import numpy as np
import pytest

from hack_plugins.core.gp import BUILT_IN, Data, GaussianProcess, ModelSpec, fit_gp
from hack_plugins.optuna import kernel_weights
from tests.helpers import differences, run, unit_space

KERNEL, LAYOUT = BUILT_IN["stretched"], unit_space(3).layout


def test_it_finds_the_parameters_that_act_on_a_log_scale():
    rng = np.random.default_rng(0)
    unit = rng.random((80, 3))
    low, high = np.log1p(50 * unit[:, 0]), np.log1p(50 * (1 - unit[:, 1]))
    targets = np.sin(2 * low) + np.sin(2 * high) + np.sin(8 * unit[:, 2])
    data = Data(LAYOUT, unit - 0.5, targets, np.full(80, np.nan))
    stretches = fit_gp(ModelSpec(KERNEL), data, 30, rng=rng).gp.params[3:6]
    # Each is nearer to its own truth than to that of either other parameter.
    assert np.round(stretches / np.log(51)).tolist() == [1, -1, 0]


def test_unstretched_it_is_matern32_also_beyond_the_range():
    rows, scales = np.random.default_rng(0).uniform(-2, 2, (9, 3)), np.array([-1.0, 0, 1])
    own, _ = KERNEL.gram(np.append(scales, np.zeros(3)), LAYOUT, rows)
    np.testing.assert_allclose(own, BUILT_IN["matern32"].gram(scales, LAYOUT, rows)[0], atol=1e-4)


@pytest.mark.parametrize("stretches", [[0.0, 0, 0], [3.0, -2, 0.1]])
def test_gradients_hold_at_no_stretch_and_beyond_the_range(stretches):
    rng = np.random.default_rng(0)
    data = Data(LAYOUT, rng.uniform(-0.8, 0.8, (12, 3)), rng.normal(size=12), np.full(12, np.nan))
    params = np.array([0, 0, 0, *stretches, 0, -2.0])
    expert, queries = GaussianProcess(KERNEL, params, data), rng.uniform(-0.8, 0.8, (4, 3))
    slopes = differences(
        lambda p: GaussianProcess(KERNEL, p, data).log_likelihood(), params, step=1e-3
    )
    np.testing.assert_allclose(expert.likelihood_derivatives()[0], slopes, 1e-3)
    np.testing.assert_allclose(
        expert.mean_with_gradient(queries)[1](np.ones(4)),
        differences(lambda q: expert.mean(q).sum(), queries).reshape(4, 3),
        atol=1e-5,
    )


def test_it_takes_the_weight_from_matern32_where_ranges_should_have_been_logarithmic():
    def objective(trial):
        return sum(np.log(trial.suggest_float(name, 0.002, 1) / 0.03) ** 2 for name in "xyz")

    studies = [run(objective, 35, seed, kernels=["matern32", "stretched"]) for seed in range(5)]
    assert np.median([kernel_weights(study)["stretched"] for study in studies]) > 0.8
