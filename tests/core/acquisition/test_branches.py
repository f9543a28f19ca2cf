import numpy as np

from hack_plugins.core.acquisition.branches import other_branch
from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.tasks import Optimization
from hack_plugins.core.space.coordinates import Dimension, Space
from tests.helpers import run

SPACE = Space(
    (
        Dimension("a", 0, 1, optional=True),
        Dimension.choice("b", 2, optional=True),
        Dimension.choice("kind", 2),
    )
)
LEADING, OTHER = [0.5, np.nan, 0], [np.nan, 1, 1]


def share_of_turns(n_other, leading):
    points = np.array([OTHER] * n_other + [LEADING] * len(leading))
    values, n = np.append(np.zeros(n_other), leading), len(points)
    observed = Observations(
        SPACE, Optimization(True), np.arange(n), points, values, values * np.nan
    )
    turns = [other_branch(observed, np.random.default_rng(i)) for i in range(100)]
    for branch in filter(None, turns):
        assert branch(SPACE.features(np.array([OTHER, LEADING])), None).tolist() == [0, -100]
    return np.mean([turn is not None for turn in turns])


def test_a_neglected_branch_gets_turns_while_the_leading_one_crawls():
    crawling = [0, 0, 0, 0, 0, *np.linspace(1, 1.01, 30)]
    assert share_of_turns(1, crawling) > 0.1
    assert share_of_turns(1, 2.0 ** np.arange(20)) < 0.03
    assert share_of_turns(8, crawling) == 0


def test_a_branch_that_is_poor_but_for_a_corner_is_found():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if trial.suggest_categorical("kind", ["plain", "tuned"]) == "plain":
            return 0.5 + 0.05 * (x - 0.3) ** 2
        own = [trial.suggest_float(name, 0, 1) for name in "abc"]
        return 0.8 - 0.8 * np.prod(own) ** 2

    assert sum(run(objective, 35, seed).best_value < 0.4 for seed in range(3)) >= 2


def test_a_branch_is_tried_with_the_numbers_that_were_best_elsewhere():
    space = Space((Dimension("shared", 0, 1), *SPACE.dimensions))
    points = np.array([[0.1, *OTHER]] + [[0.9, *LEADING]] * 35)
    values = np.array([0] * 6 + [1] * 30, dtype=float)
    observed = Observations(
        space, Optimization(True), np.arange(36), points, values, values * np.nan
    )
    turns = (other_branch(observed, np.random.default_rng(i)) for i in range(100))
    np.testing.assert_array_equal(next(filter(None, turns)).graft, [0.9, *OTHER])
