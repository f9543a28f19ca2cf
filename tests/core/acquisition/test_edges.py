import numpy as np
import pytest

from hack_plugins.core.acquisition.edges import Edges
from hack_plugins.core.experts import SPECIALISTS
from tests.helpers import observations


def test_an_end_costs_its_nats_and_the_middle_nothing():
    edges = Edges(np.array([0, 2]), np.array([1.0, 3.0]))
    rows = np.array([[0.0, 0.5, 0.0], [-0.5, 0.0, 0.0], [0.25, 0.0, 0.5]])
    assert edges(rows, None) == pytest.approx([0, -1, -1 / 16 - 3])


def test_a_number_that_matters_goes_to_its_end_more_cheaply_than_an_idle_one():
    points, rugged = np.random.default_rng(0).random((40, 2)), SPECIALISTS["rugged"]
    observed = observations(points, np.sin(8 * points[:, 0]))
    expert = rugged.expert(observed, rugged.warp(observed), None, 12)
    telling, idle = -Edges.where_idle(expert, 2.0)(0.5 * np.eye(2), None)
    assert 0 < telling < 0.2
    assert 1 < idle < 2
