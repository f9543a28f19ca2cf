import mpmath
import numpy as np
import pytest

from hack_plugins.core.acquisition.normal import log_ei, log_pi, log_tent
from tests.helpers import differences

MEANS = [-3000.0, -150.0, -40.0, -6.0, -1.0, 0.0, 0.3, 8.0, 60.0]


def log_integral(payoff, mean, sd, breaks):
    """log ∫ payoff · density, by quadrature in 40 digits, scaled so that it cannot underflow."""
    with mpmath.workdps(40):
        peak = min(max(mean, breaks[0]), breaks[-1])
        width = sd / max(1, abs(peak - mean) / sd)
        near = [peak + k * width for k in (-40, -8, -2, 0, 2, 8, 40)]
        cuts = sorted({*breaks, *(x for x in near if breaks[0] < x < breaks[-1])})
        top = mpmath.npdf(peak, mean, sd)
        total = mpmath.quad(lambda f: payoff(f) * mpmath.npdf(f, mean, sd) / top, cuts)
        return float(mpmath.log(total * top))


@pytest.mark.parametrize("mean", MEANS)
def test_log_ei_agrees_with_quadrature(mean):
    value = log_ei(np.array([mean]), np.array([0.49]), 0.0)[0][0]
    assert value == pytest.approx(log_integral(lambda f: f, mean, 0.7, [0, 1e4]), rel=1e-10)


@pytest.mark.parametrize("gap", [1e-9, 1e-3, 0.03, 0.04, 2.0])
@pytest.mark.parametrize("mean", MEANS[1:])
def test_log_ei_lse_agrees_with_quadrature(mean, gap):
    with np.errstate(all="ignore"):
        value = log_tent(np.array([[mean]]), np.array([[0.49]]), 0.0, gap)[0].item()
    expected = log_integral(lambda f: gap - abs(f), mean, 0.7, [-gap, 0, gap])
    assert value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "function",
    [
        lambda m, v: log_ei(m, v, 0.2),
        lambda m, v: log_pi(m, v, 0.2),
        lambda m, v: log_tent(m, v, 0.2, 0.5),
        lambda m, v: log_tent(m, v, 0.2, 0.004),
    ],
)
def test_derivatives_agree_with_differences(function):
    mean, variance = np.array([MEANS[1:]]), np.full((1, 8), 0.8)
    with np.errstate(all="ignore"):
        _, d_mean, d_variance = function(mean, variance)
        by_mean = differences(lambda m: function(m, variance)[0].sum(), mean, 1e-4)
        by_variance = differences(lambda v: function(mean, v)[0].sum(), variance, 1e-4)
    np.testing.assert_allclose(d_mean[0], by_mean, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(d_variance[0], by_variance, rtol=1e-4, atol=1e-5)
