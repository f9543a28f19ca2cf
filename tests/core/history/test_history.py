import numpy as np
import pytest

from hack_plugins.core.history import Goal, History, Optimization, Status, Trial
from hack_plugins.core.space import Domain, Parameter, Range

GOAL = Goal({"loss": Optimization(maximize=False)})
DOMAIN = Domain({"x": Parameter.of("x", Range(0.0, 1.0))}, stated=True)
DONE = [
    Trial(i, Status.COMPLETE, {"x": i / 10}, values={"loss": i}, curves={"loss": {1: 10 + 2 * i}})
    for i in range(5)
]


@pytest.mark.parametrize(
    ("status", "facts", "counts_as", "value"),
    [
        (Status.COMPLETE, {"values": {"loss": 7}}, "has_result tried", 7),
        (Status.COMPLETE, {"curves": {"loss": {2: 7, 1: 9}}}, "has_result tried", 7),
        (Status.COMPLETE, {"values": {"loss": -np.inf}}, "has_result tried", 0),
        (Status.COMPLETE, {"values": {"loss": 1e9}}, "failed tried", None),
        (Status.COMPLETE, {"values": {"loss": np.nan}}, "failed tried", None),
        (Status.COMPLETE, {"values": {"other": 1}}, "tried", None),
        (Status.COMPLETE, {}, "pending", None),
        (Status.RUNNING, {"curves": {"loss": {1: 7}}}, "pending", None),
        (Status.RUNNING, {"values": {"loss": 7}}, "has_result tried", 7),
        (Status.STOPPED, {"curves": {"loss": {1: 24}}}, "has_result tried", 7),
        (Status.STOPPED, {"curves": {"loss": {1: 0}}}, "has_result tried", 0),
        (Status.STOPPED, {"curves": {"loss": {1: np.nan}}}, "failed tried", None),
        (Status.STOPPED, {}, "failed tried", None),
        (Status.FAILED, {}, "failed tried", None),
        (Status.WITHDRAWN, {}, "", None),
    ],
)
def test_what_a_trial_counts_as(status, facts, counts_as, value):
    history = History([*DONE, Trial(5, status, {"x": 0.9}, **facts)], GOAL, DOMAIN)
    kinds = [
        kind for kind in ("has_result", "failed", "pending", "tried") if getattr(history, kind)[5]
    ]
    assert kinds == counts_as.split()
    assert history.observations("loss").values[5:] == pytest.approx(
        [] if value is None else [value], abs=0.02
    )


def test_a_sum_of_metrics_has_the_sum_of_their_variances():
    goal = Goal({"sum": Optimization(True)}, sums={"sum": [("a", 2.0), ("b", -1.0)]})
    trial = Trial(0, Status.COMPLETE, {"x": 0.5}, values={"a": 3, "b": 1}, sems={"a": 1.5, "b": 4})
    observed = History([trial], goal, DOMAIN).observations("sum")
    assert (observed.values[0], observed.noise[0]) == (5, 25)


def test_a_kept_trial_is_read_again_once_its_range_changes():
    def trial(number, choice, choices):
        ranges = {"kind": Range.among(choices)}
        return Trial(number, Status.COMPLETE, {"kind": choice}, ranges, {"loss": number})

    kept = [trial(0, "a", "ab"), trial(1, "b", "ab")]
    assert History(kept, GOAL).encoded.tolist() == [[0], [1]]
    assert History([*kept, trial(2, "a", "ab")], GOAL).encoded.tolist() == [[0], [1], [0]]
    assert History([*kept, trial(2, "c", "cba")], GOAL).encoded.tolist() == [[2], [1], [0]]
    assert History(kept, GOAL).encoded.tolist() == [[0], [1]]
