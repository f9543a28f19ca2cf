import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.history import has_plateaus, plateau_width
from hack_plugins.core.history.plateaus import is_coarse
from tests.helpers import observations


@given(st.integers(0, 999), st.floats(1e-3, 1e3), st.floats(-10, 10))
def test_accuracy_is_coarse_in_any_unit_and_a_loss_is_not(seed, scale, shift):
    rng = np.random.default_rng(seed)
    assert is_coarse(shift + scale * rng.binomial(150, 0.9, 30) / 150)
    assert not is_coarse(shift + scale * 1.1 ** rng.permutation(30).repeat(2))


@pytest.mark.parametrize("values", [[], [1.0], [1.0, 1.0], [-1.7e308, 1.7e308]])
def test_too_few_values_are_not_coarse(values):
    assert not is_coarse(np.array(values))


def test_chance_ties_are_no_plateaus_and_steps_are():
    chance, steps = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        points = rng.random((40, 2))
        chance.append(has_plateaus(observations(points, rng.binomial(150, 0.9, 40) / 150)))
        steps.append(plateau_width(observations(points, np.floor(3 * points) @ [1, 3])))
    assert not any(chance)
    assert 0 < min(steps) <= max(steps) < 2**0.5 / 3
    assert np.median(steps) > 0.1
