import numpy as np
import pytest

from hack_plugins.core.space import conditions


@pytest.mark.parametrize(
    "rule",
    [
        lambda p: np.isin(p[:, 0], [0, 2]),
        lambda p: p[:, 1] >= 3,
        lambda p: (p[:, 0] == 1) & (p[:, 1] < 2),
        lambda p: (p[:, 0] == 1) | (p[:, 1] == 4),
    ],
)
def test_conditions_are_learnt_from_trials(rule):
    rng = np.random.default_rng(0)
    points = np.column_stack(
        [rng.integers(3, size=300), rng.integers(5, size=300), rng.random(300)]
    )
    learnt = conditions.learn_condition(
        rule(points[:100]), points[:100], np.array([1, 0, 0], bool), [0, 1, 2]
    )
    assert (conditions.holds(learnt, points) == rule(points)).all()


@pytest.mark.parametrize("added", [True, False])
def test_a_parameter_added_or_dropped_keeps_its_latest_state(added):
    points, present = np.random.default_rng(0).random((20, 1)), (np.arange(20) >= 15) == added
    learnt = conditions.learn_condition(present, points, np.array([False]), [0])
    assert learnt == (conditions.ALWAYS if added else conditions.NEVER)
