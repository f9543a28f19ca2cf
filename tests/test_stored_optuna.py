"""What a release has stored opens in every later one. Never regenerate a fixture."""

import json
import shutil

import optuna
import pytest

from hack_plugins import HackSampler
from hack_plugins.core.notices import Notices
from hack_plugins.optuna import state, weight_history
from tests.helpers import ROOT, mixed, open_storage


@pytest.mark.parametrize("version", ["v1"])
def test_a_stored_study_opens_whole_and_goes_on_without_a_replay(version, tmp_path):
    folder = ROOT / "tests" / "fixtures" / version
    expected = json.loads((folder / "weights.json").read_text())["optuna"]
    storage = open_storage("journal", shutil.copy(folder / "optuna.journal", tmp_path))
    sampler = HackSampler(seed=0, constraints_func=lambda trial: [trial.params["x"] - 0.5])
    study = optuna.load_study(study_name="test", storage=storage, sampler=sampler)
    assert weight_history(study).iloc[-1].to_dict() == expected
    study.optimize(mixed, 1)
    snapshots = state.load(study.trials[-1], Notices()).snapshots
    assert {name: (one.n_scored, one.n_rounds) for name, one in snapshots.items()} == {
        "objective:0": (5, 5),
        "constraint:0": (5, 5),
    }
