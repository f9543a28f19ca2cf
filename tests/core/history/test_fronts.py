import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.history import Observations, Optimization, front_bounds, leads, pareto_front
from hack_plugins.core.space import Dimension, Space


@given(st.integers(0, 2**31), st.integers(1, 400), st.integers(2, 5), st.sampled_from([3, 1000]))
def test_the_front_is_moocores_also_with_ties(seed, n, k, n_levels):
    values = np.random.default_rng(seed).integers(n_levels, size=(n, k)).astype(float)
    expected = values[moocore.is_nondominated(values, maximise=True)]
    assert sorted(values[pareto_front(values)].tolist()) == sorted(expected.tolist())


def test_the_least_lead_is_the_additive_epsilon_indicator():
    front, point = np.random.default_rng(0).random((20, 3)), np.full((1, 3), 0.9)
    expected = moocore.epsilon_additive(front, ref=point, maximise=True)
    assert leads(point, front).min() == pytest.approx(expected)


def test_a_point_that_is_barely_ahead_and_far_behind_does_not_set_the_bounds():
    worst, extent = front_bounds(np.array([[0.0, 1.0], [1.0, 0.0], [1.0001, -20.0]]))
    assert (worst.tolist(), extent.tolist()) == ([0.0, 0.0], [1.0, 1.0])


@pytest.mark.parametrize(
    ("losses", "n_diverged"),
    [
        ([0.3, 0.5, 45.0, 0.9, 0.4, 80.0], 2),
        ([1, 3, 10, 30, 100, 300, 1000], 0),  # A heavy tail has no gap.
        ([0.9, 0.2, 0.5, 0.7, 0.3, 0.6, 0.4, *1e-9 * np.arange(40)], 0),  # Nor has a cluster.
    ],
)
def test_only_values_beyond_a_gap_have_diverged(losses, n_diverged):
    n, task = len(losses), Optimization(False, one_of_several=True)
    space, values = Space((Dimension("x", 0, 1),)), np.array(losses, float)
    observed = Observations(space, task, np.arange(n), np.zeros((n, 1)), values, values * np.nan)
    assert observed.diverged.sum() == n_diverged
