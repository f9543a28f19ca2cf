import numpy as np

from hack_plugins.core.history import Optimization
from hack_plugins.core.long_study.basin import MAX_COMPARED, next_basin
from tests.helpers import observations


def two_hills(n_refining):
    x = np.array([0.9, 0.85, 0.55, 0.3, *(0.2 + 1e-4 * np.arange(n_refining))])
    values = np.maximum(1 - 4 * abs(x - 0.2), 0.5 - 4 * abs(x - 0.8))
    return observations(x[:, None], values, Optimization(maximize=True))


def test_the_next_basin_is_the_other_hill_and_ends_halfway_to_a_better_point():
    centre, radius = next_basin(two_hills(120), separation=0.2)
    assert (*centre, round(radius, 3)) == (0.85, 0.275)


def test_a_basin_is_looked_for_among_a_bounded_part_of_a_long_history(monkeypatch):
    norm, sizes = np.linalg.norm, []
    monkeypatch.setattr(np.linalg, "norm", lambda x, **kw: sizes.append(len(x)) or norm(x, **kw))
    x = np.linspace(0, 1, 3 * MAX_COMPARED)
    assert next_basin(observations(x[:, None], -x, Optimization(maximize=True)), 0.2) is None
    assert MAX_COMPARED - 1 <= len(sizes) < 2 * MAX_COMPARED
