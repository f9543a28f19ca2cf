import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.gp import SHAPES, Warp

VALUES = st.lists(st.integers(-1000, 1000), min_size=3, max_size=20, unique=True).map(
    lambda encoded: np.sort(encoded).astype(float) ** 3
)
SIGNS, ANY_SHAPE = st.sampled_from([-1.0, 1.0]), st.sampled_from(SHAPES)


@given(VALUES, SIGNS, ANY_SHAPE)
def test_the_warp_keeps_the_order_standardises_and_inverts(values, sign, shape):
    warp = Warp.fit(values, sign, shape, squash=True)
    targets = warp.apply(values)
    assert (sign * np.diff(targets) > 0).all()
    np.testing.assert_allclose([targets.mean(), targets.std()], [0, 1], atol=1e-9)
    np.testing.assert_allclose(warp.invert(targets), values, rtol=1e-7, atol=1e-9 * np.ptp(values))


@given(VALUES, SIGNS, ANY_SHAPE)
def test_targets_do_not_depend_on_units_or_offset(values, sign, shape):
    moved = 1e-30 * (values + 1000)
    np.testing.assert_allclose(
        Warp.fit(moved, sign, shape, True).apply(moved),
        Warp.fit(values, sign, shape, True).apply(values),
        atol=1e-6,
    )


@given(ANY_SHAPE)
def test_the_slope_agrees_with_differences(shape):
    values = np.array([0.0, 0.2, 0.5, 1.0, 3.0, 400.0])
    warp, at = Warp.fit(values, -1.0, shape, squash=True), np.array([-1.0, 0.1, 2.0, 300.0])
    slope = (warp.apply(at - 1e-5) - warp.apply(at + 1e-5)) / 2e-5
    np.testing.assert_allclose(np.exp(warp.log_slope(at)), slope, rtol=1e-5)


def test_a_huge_penalty_does_not_flatten_the_other_values():
    values = np.array([0.0, 1.0, 2.0, 3.0, 4.0, 1.7e308])
    with np.errstate(all="ignore"):
        targets = Warp.fit(values, -1.0, squash=True).apply(values)
    assert np.isfinite(targets).all()
    assert targets[0] - targets[4] > 0.01
