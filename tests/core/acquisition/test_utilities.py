import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from hack_plugins.core.acquisition import utilities
from tests.helpers import differences

SEEDS, EPSILONS = st.integers(0, 999), st.floats(0.001, 0.5)


def belief(seed, epsilon=0.4):
    """Four experts at six points. The first has a weight of 1 − epsilon."""
    rng = np.random.default_rng(seed)
    weights = np.append(1 - epsilon, epsilon * rng.dirichlet(np.ones(3)))
    return weights, rng.normal(size=(4, 6)), rng.uniform(0.05, 2, (4, 6))


def value(utility, weights, means, variances):
    with np.errstate(all="ignore"):
        return np.exp(utility(weights, means, variances)[0])


def alone(utility, means, variances):
    return np.array([value(utility, np.ones(1), means[[m]], variances[[m]]) for m in range(4)])


@pytest.mark.parametrize(
    ("utility", "payoff"),
    [
        (utilities.log_probability_between(0.2, 0.8), lambda f, mean: 0.2 <= f <= 0.8),
        (utilities.log_expected_improvement(0.5), lambda f, mean: max(f - 0.5, 0)),
        (utilities.log_probability_above(0.5, side=-1), lambda f, mean: f <= 0.5),
        (utilities.log_variance, lambda f, mean: (f - mean) ** 2),
        (
            utilities.log_ei_lse(0.5, 0.3, 0.1),
            lambda f, mean: max(0.3 - abs(f - 0.5), 0) + 0.1 * (f - mean) ** 2,
        ),
    ],
)
def test_a_utility_is_the_expectation_under_the_mixture(utility, payoff):
    weights, means, variances = belief(0)
    mean, sd = means[:, 0], np.sqrt(variances[:, 0])

    def integrand(f):
        return payoff(f, weights @ mean) * (weights @ norm.pdf(f, mean, sd))

    expected = quad(integrand, -15, 15, points=[0.2, 0.5, 0.8])[0]
    assert value(utility, weights, means, variances)[0] == pytest.approx(expected, rel=1e-7)


def test_straddle_ranks_by_the_mixtures_moments():
    weights, means, variances = belief(1)
    mean = weights @ means
    expected = 1.96 * np.sqrt(weights @ (variances + means**2) - mean**2) - np.abs(mean - 2.5)
    scores = utilities.straddle(2.5)(weights, means, variances)[0]
    assert expected.min() < 0 < expected.max()
    assert np.argsort(scores).tolist() == np.argsort(expected).tolist()


def test_ei_lse_still_ranks_points_once_an_observation_equals_the_threshold():
    scores = value(utilities.log_ei_lse(0, 0, 0), np.ones(1), np.array([[0.1, 2]]), np.ones((1, 2)))
    assert scores[0] > scores[1] > 0


@pytest.mark.parametrize(
    "utility",
    [
        utilities.log_probability_between(-0.3, 0.3),
        utilities.log_expected_improvement(0.5),
        utilities.log_probability_above(0.5, side=-1),
        utilities.log_variance,
        utilities.log_ei_lse(0.5, 0.3, 0.1),
        utilities.straddle(0.5),
    ],
)
def test_derivatives_agree_with_differences(utility):
    weights, means, variances = belief(2)
    _, d_means, d_variances = utility(weights, means, variances)
    by_means = differences(lambda m: utility(weights, m, variances)[0].sum(), means)
    by_variances = differences(lambda v: utility(weights, means, v)[0].sum(), variances)
    np.testing.assert_allclose(d_means.ravel(), by_means, atol=1e-6)
    np.testing.assert_allclose(d_variances.ravel(), by_variances, atol=1e-6)


@given(SEEDS, EPSILONS)
def test_mixture_ei_is_close_to_the_leaders(seed, epsilon):
    weights, *moments = belief(seed, epsilon)
    utility = utilities.log_expected_improvement(0.5)
    each = alone(utility, *moments)
    assert np.abs(value(utility, weights, *moments) - each[0]).max() <= epsilon * each.max()


@given(SEEDS, EPSILONS, st.floats(0, 2))
def test_mixture_ei_lse_is_close_to_the_leaders(seed, epsilon, beta):
    weights, means, variances = belief(seed, epsilon)
    utility = utilities.log_ei_lse(0.2, 0.4, beta)
    largest = alone(utilities.log_ei_lse(0.2, 0.4, 0), means, variances).max()
    disagreement = utilities.decompose(weights, means, variances)[2].max()
    gaps = value(utility, weights, means, variances) - alone(utility, means, variances)[0]
    assert np.abs(gaps).max() <= epsilon * largest + beta * (
        epsilon * variances.max() + disagreement
    )


@given(SEEDS, EPSILONS)
def test_mixture_variance_is_close_to_the_leaders(seed, epsilon):
    weights, means, variances = belief(seed, epsilon)
    disagreement = utilities.decompose(weights, means, variances)[2].max()
    gaps = value(utilities.log_variance, weights, means, variances) - variances[0]
    assert np.abs(gaps).max() <= epsilon * variances.max() + disagreement


def test_widening_scales_every_variance_and_keeps_the_gradient_right():
    (weights, means, variances), plain = belief(0), utilities.log_expected_improvement(0.5)
    with_scaled_variance = utilities.with_scaled_variance(plain, 2.0)
    logs, _, slopes = with_scaled_variance(weights, means, variances)
    np.testing.assert_allclose(logs, plain(weights, means, 2 * variances)[0])
    moved = with_scaled_variance(weights, means, variances + 1e-7)[0]
    np.testing.assert_allclose((moved - logs) / 1e-7, slopes.sum(axis=0), rtol=1e-4)
