from dataclasses import make_dataclass

import numpy as np
import pytest

from hack_plugins.core.experts import advance
from hack_plugins.core.history import (
    ActiveLearning,
    Constraint,
    LevelSet,
    Observations,
    Optimization,
    dump_task,
    load_task,
    tasks,
)
from hack_plugins.core.options import Method
from hack_plugins.core.support import Notices
from tests.helpers import unit_space

# As release 8e5d321 computed them. If one changes, every stored study loses its weights.
DIGESTS = [
    (Optimization(maximize=False), "fbf82339"),
    (Optimization(maximize=True, one_of_several=True), "8e9a7f08"),
    (Constraint(0.5, upper=False), "75f9caae"),
    (LevelSet(0.25), "0545b360"),
    (ActiveLearning(), "94393e6f"),
]


def digest(task):
    x = np.linspace(0, 1, 3)
    observed = Observations(unit_space(1), task, np.arange(3), x[:, None], x, x * np.nan)
    return advance(None, observed, Method(kernels=["se"]), Notices())[0].scoring


@pytest.mark.parametrize(("task", "stored"), DIGESTS)
def test_a_task_keeps_its_stored_digest_and_survives_storage(task, stored):
    assert digest(task) == stored
    assert load_task(dump_task(task)) == task


def test_renaming_a_field_of_a_task_leaves_what_is_stored(monkeypatch):
    renamed = make_dataclass("Renamed", ["up", "shared"])
    monkeypatch.setitem(tasks._STORED, renamed, tasks._STORED[Optimization])
    assert dump_task(renamed(True, False)) == dump_task(Optimization(True))
