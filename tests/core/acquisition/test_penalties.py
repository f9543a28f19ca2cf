import numpy as np
import pytest

from hack_plugins.core.acquisition import BoundaryPenalty, ProximityPenalty


def test_an_end_costs_its_nats_and_the_middle_nothing():
    penalty = BoundaryPenalty(np.array([0, 2]), np.array([1.0, 3.0]))
    features = np.array([[0.0, 0.5, 0.0], [-0.5, 0.0, 0.0], [0.25, 0.0, 0.5]])
    assert penalty(features, None) == pytest.approx([0, -1, -1 / 16 - 3])


def test_the_proximity_penalty_falls_to_zero_at_its_radius():
    penalty = ProximityPenalty(np.array([[0.0, 0.0], [0.5, 0.5]]), radius=0.2, penalty=50.0)
    features = np.array([[0.5, 0.5], [0.06, 0.08], [0.0, -0.3]])
    assert penalty(features, None) == pytest.approx([-50, -25, 0])
