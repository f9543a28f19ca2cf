import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.experts.groups import Predictive
from hack_plugins.core.gp import Warp, normal_scores
from hack_plugins.core.gp.interpolated_warp import InterpolatedWarp, asinh_transform
from hack_plugins.core.history import Optimization
from tests.helpers import observations, specialist_gp


@given(
    st.integers(0, 999),
    st.sampled_from([1.0, -1.0]),
    st.sampled_from([normal_scores, asinh_transform]),
)
def test_the_gaps_between_earlier_values_share_out_all_the_probability(seed, sign, transform):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 3, 9)
    edges = np.concatenate([[np.nan], sign * np.sort(sign * values), [np.nan]])
    means, variances = (np.tile(x[:, None], 10) for x in (rng.normal(size=2), rng.random(2) + 0.1))
    for warp in (
        InterpolatedWarp.of(values, sign, transform),
        Warp.fit(values, sign, 0.1, squash=True),
    ):
        odds = Predictive(warp, np.array([0.3, 0.7]), means, variances).between(
            edges[:-1], edges[1:]
        )
        assert odds.min() >= 0
        assert odds.sum() == pytest.approx(1)


def test_a_diverged_run_does_not_move_the_noisy_specialist():
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    values = np.square(points - 0.5).sum(axis=1) + 0.01 * rng.normal(size=40)
    values[worst := int(np.argmin(values))] = 30.0
    observed, params = observations(points, values, Optimization(False)), None
    for _ in range(3):
        expert, warp = specialist_gp("noisy", observed, 5, params)
        params = expert.params
    assert not np.isnan(expert.data.noise[worst])
    assert expert.mean(observed.features[[worst]])[0] > warp.apply(np.quantile(values, 0.2))
