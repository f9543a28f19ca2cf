import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hack_plugins.core.history.outages import outages


def labels(places, outcomes):
    failed = np.array([outcome == "x" for outcome in outcomes])
    return outages(np.array(places, float)[:, None], failed, 1.0 * failed).astype(bool).tolist()


def test_a_run_is_an_outage_once_it_has_ended():
    assert labels([0, 5, 6, 7, 8], ".xxxx") == [False] * 5
    assert labels([0, 5, 6, 7, 8, 1], ".xxxx.") == [False, *[True] * 4, False]


def test_two_failures_are_no_outage():
    assert not any(labels([0, 5, 6, 1], ".xx."))


def test_a_further_failure_in_the_same_place_shows_a_region():
    assert not any(labels([0, 5, 6, 7, 8, 1, 6.5], ".xxxx.x"))
    assert any(labels([0, 5, 6, 7, 8, 1, 0.5], ".xxxx.x"))


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.text(".x", min_size=1, max_size=60))
def test_only_failures_that_a_success_followed_are_in_an_outage(outcomes):
    found = labels(np.random.default_rng(0).random(len(outcomes)), outcomes)
    assert all(outcomes[i] == "x" and "." in outcomes[i:] for i in np.flatnonzero(found))
