from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hack_plugins.core.acquisition import Acquisition, RandomSearch, Search, gradient_ascent
from hack_plugins.core.space import Dimension, Region, Space, Tried
from tests.helpers import unit_space


def nearest_to(target, region, tried=(), seed=0):
    """The search's answer for an acquisition that peaks at the target."""
    space = region.space
    goal = space.features(np.array([target], dtype=float))

    def term(rows, gradient):
        if gradient is not None:
            gradient -= 2e6 * (rows - goal)
        return -1e6 * np.square(rows - goal).sum(axis=1)

    tried = Tried(space, np.array(tried, dtype=float).reshape(-1, len(space)))
    search = Search(Acquisition([term]), region, tried, np.random.default_rng(seed))
    return gradient_ascent(search, np.zeros((0, len(space))))


@given(st.integers(0, 99))
def test_the_search_finds_the_peak_of_a_mixed_space(seed):
    space = Space(
        (
            Dimension("float", -1, 1),
            Dimension("log", 1e-6, 1, scale="log"),
            Dimension("wide", 0, 10**12, step=1),
            Dimension("stepped", 0, 1, step=0.25),
            Dimension.choice("choice", 9),
        )
    )
    found = nearest_to([0.3, 1e-4, 7 * 10**11, 0.75, 6], Region.whole(space), seed=seed)
    np.testing.assert_allclose(found, [0.3, 1e-4, 7e11, 0.75, 6], rtol=5e-3)
    assert found[2] == round(found[2])


def test_the_search_follows_the_face_of_a_linear_constraint():
    region = replace(Region.whole(unit_space(4)), linear=(np.ones((1, 4)), np.ones(1)))
    found = nearest_to([0.9, 0.7, 0.6, 0.1], region)
    np.testing.assert_allclose(found, [0.5, 0.3, 0.2, 0], atol=2e-3)
    assert found.sum() <= 1 + 1e-12


def test_the_last_open_point_of_a_large_grid_is_found():
    region = Region.whole(Space((Dimension("a", 0, 69, step=1), Dimension("b", 0, 69, step=1))))
    grid = region.grid(5000)
    assert nearest_to([3, 3], region, np.delete(grid, 4321, axis=0)).tolist() == grid[4321].tolist()
    assert nearest_to([3, 3], region, grid) is None


def test_a_regions_test_is_asked_once_about_each_random_candidate():
    asked = []

    def admits(points):
        asked.extend(map(tuple, points.tolist()))
        return points[:, 0] < 0.5

    region = replace(Region.whole(unit_space(2)), admits=admits)
    search = Search(
        Acquisition([]), region, Tried(region.space, np.zeros((0, 2))), np.random.default_rng(0)
    )
    assert RandomSearch()(search, np.zeros((0, 2)))[0] < 0.5
    assert len(asked) == len(set(asked)) > 500
