"""What a release has stored opens in every later one. Never regenerate a fixture."""

import json
import pickle
import sqlite3
from contextlib import closing

import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store.db import init_engine_and_session_factory

from hack_plugins.ax import host, predict, queries, register_allowed, weight_history
from tests.ax_helpers import bowl, run
from tests.helpers import ROOT


def from_json(folder, _):
    return Client.load_from_json_file(str(folder / "ax.json"))


def from_sql(folder, scratch):
    with closing(sqlite3.connect(scratch / "ax.db")) as database:
        database.executescript((folder / "ax.sql").read_text())
    init_engine_and_session_factory(url=(url := f"sqlite:///{scratch}/ax.db"), force_init=True)
    return Client.load_from_database("test", StorageConfig(url=url))


@pytest.mark.parametrize("load", [from_json, from_sql])
@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_client_opens_whole_and_goes_on_with_replayed_weights(version, load, tmp_path):
    folder = ROOT / "tests" / "fixtures" / version
    client = load(folder, tmp_path)
    expected = json.loads((folder / "weights.json").read_text())["ax"]
    assert weight_history(client).iloc[-1].to_dict() == expected
    (point,) = client.get_next_trials(1).values()
    assert point in [{"x": i / 4, "y": j / 4} for i in range(5) for j in range(5)]
    assert predict(client, [{"x": 1.0, "y": 0.0}]).level_set.tolist() == [True]
    snapshot = queries.load(*host.parts(client)).state.snapshots["loss"]
    assert (snapshot.n_scored, snapshot.n_rounds) == (3, 1)


@pytest.mark.filterwarnings("ignore:.*cost 'duration'")  # Ax's SQL storage keeps whole seconds.
@pytest.mark.parametrize("load", [from_json, from_sql])
@pytest.mark.parametrize("version", ["v3", "v4"])
def test_a_stored_client_keeps_its_sources_hints_and_allowed(version, load, tmp_path):
    folder = ROOT / "tests" / "fixtures" / version
    client = load(folder, tmp_path)
    expected = json.loads((folder / "weights.json").read_text())["ax"]
    assert weight_history(client).iloc[-1].to_dict() == expected
    register_allowed("left", lambda p: p["x"] == 1)
    assert run(client, bowl, 1)[0]["x"] == 1
    loaded = queries.load(*host.parts(client))
    assert (loaded.method.hints, loaded.method.cost) == ({"x": 0.25}, "duration")
    assert loaded.state.snapshots["loss"].n_scored == 3
    assert loaded.state.snapshots["loss"].related["related:0"] > 0


def test_a_client_that_version_1_pickled_in_its_start_goes_on_with_todays_experts():
    client = pickle.loads((ROOT / "tests" / "fixtures" / "v1" / "ax.pickle").read_bytes())
    run(client, bowl, 4)
    assert weight_history(client).index.tolist() == [5, 6]
    assert "noisy" in weight_history(client)
