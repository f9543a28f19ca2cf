"""A record may have a valid checksum, and any content."""

import copy
import warnings
from functools import cache

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.trial import TrialState

from hack_plugins import HackSampler, HackWarning
from hack_plugins.optuna import kernel_weights, predict, records
from tests.helpers import bowl, run

JUNK = [None, [], {}, "text", -1, 0, 1e300, float("inf"), [[]], [0.5], {"trial": 7}]


@cache
def stored(name):
    """Some trials, and the newest record of this name."""
    trials = run(bowl, 135 if name == "strategies" else 8).trials
    newest = next(trial for trial in reversed(trials) if records.exists(trial, name))
    return trials[: newest.number], records.read(newest, name)


def with_record(name, content):
    study = optuna.create_study(sampler=HackSampler(seed=0))
    study.add_trials(stored(name)[0])
    trial = study.ask()
    records.write(study, study.trials[-1], name, content)
    if name != "plan":
        study.tell(trial, state=TrialState.FAIL)
    return study


def paths(node):
    yield ()
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node))[-1:]:
            yield from ((key, *rest) for rest in paths(node[key]))


def replaced(node, path, junk):
    if not path:
        return junk
    node = copy.copy(node)
    node[path[0]] = replaced(node[path[0]], path[1:], junk)
    return node


@pytest.mark.parametrize("name", ["state", "strategies", "plan"])
@settings(max_examples=25)
@given(data=st.data(), junk=st.sampled_from(JUNK))
def test_a_study_goes_on_whatever_a_record_holds(name, data, junk):
    record = stored(name)[1]
    path = data.draw(st.sampled_from(list(paths(record))))
    study = with_record(name, replaced(record, path, junk))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HackWarning)
        assert sum(kernel_weights(study).values()) == pytest.approx(1)
        study.optimize(bowl, 2)
        assert len(predict(study, [{"x": 0.3, "y": 0.6}]).mean) == 1


@pytest.mark.parametrize("name", ["state", "strategies"])
@pytest.mark.parametrize("content", [{"trial": 7}, [1], {"metrics": 3, "states": 3}])
def test_a_record_of_another_shape_gives_one_warning(name, content):
    study = with_record(name, content)
    with pytest.warns(HackWarning, match="damaged") as caught:
        study.optimize(bowl, 2)
    assert len(caught) == 1
