import numpy as np

from hack_plugins.core.acquisition.elsewhere import MAX_HEADS, other_basin
from hack_plugins.core.history.tasks import Optimization
from hack_plugins.core.mixture.snapshot import Contest
from tests.helpers import observations

CONTEST = Contest(("rugged",), (np.zeros(3),), np.zeros(2), np.array([1.0, 0.0]))


def heads(polishing):
    x = np.array([0.9, 0.85, 0.55, 0.3, *(0.2 + 1e-4 * np.arange(polishing))])
    values = np.maximum(1 - 4 * abs(x - 0.2), 0.5 - 4 * abs(x - 0.8))
    observed = observations(x[:, None], values, Optimization(maximize=True))
    basins = (other_basin(observed, CONTEST, np.random.default_rng(i)) for i in range(40))
    return {basin.point[0] for basin in basins if basin}


def test_the_best_point_of_another_hill_gets_turns_once_the_best_has_stayed_put():
    assert heads(polishing=70) == set()
    assert heads(polishing=120) == {0.85}


def test_a_head_is_looked_for_among_a_bounded_part_of_a_long_history(monkeypatch):
    norm, sizes = np.linalg.norm, []
    monkeypatch.setattr(np.linalg, "norm", lambda x, **kw: sizes.append(len(x)) or norm(x, **kw))
    x = np.linspace(0, 1, 3 * MAX_HEADS)
    observed = observations(x[:, None], -x, Optimization(maximize=True))
    assert other_basin(observed, CONTEST, np.random.default_rng(3)) is None
    assert MAX_HEADS - 1 <= len(sizes) < 2 * MAX_HEADS
