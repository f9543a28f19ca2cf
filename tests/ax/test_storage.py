import json

import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory

from hack_plugins import HackWarning, LevelSet
from hack_plugins.ax import host, kernel_weights
from hack_plugins.core.support import NewerFormatError
from tests.ax_helpers import FEW, MIXED, attach, bowl, mixed, new_client, run
from tests.helpers import python

LOAD = """
import json, sys
from ax.api.client import Client
from ax.api.configs import StorageConfig
from hack_plugins.ax import kernel_weights
clients = [Client.load_from_json_file(path) for path in sys.argv[2:]]
clients.append(Client.load_from_database("test", StorageConfig(url=sys.argv[1])))
print(json.dumps([[kernel_weights(c), list(c.get_next_trials(1).values())] for c in clients]))
"""


def test_json_and_sql_give_the_same_weights_and_next_point_in_a_new_process(tmp_path):
    url = f"sqlite:///{tmp_path}/ax.db"
    init_engine_and_session_factory(url=url, force_init=True)
    create_all_tables(get_engine())
    pool = [{"x": i / 7, "y": j / 7} for i in range(8) for j in range(8)]
    clients = [
        new_client(MIXED, seed=None, mode="cat"),
        new_client(seed=None, outcome_constraints=["cost <= 0.5"], **FEW),
        new_client(seed=None, pool=pool, task=LevelSet(0.2), storage=StorageConfig(url=url)),
    ]
    run(clients[0], mixed, 8)
    attach(clients[1], lambda p: bowl(p) | {"cost": p["x"]}, 8)
    run(clients[2], bowl, 9)
    paths = [str(tmp_path / f"{i}.json") for i in range(2)]
    for client, path in zip(clients, paths, strict=False):
        client.save_to_json_file(path)
    loaded = json.loads(python(LOAD, url, *paths).splitlines()[-1])
    clients[2]._db_settings = None  # The other process has written to the database since.
    assert loaded == [[kernel_weights(c), list(c.get_next_trials(1).values())] for c in clients]


def with_state(text, tmp_path):
    client = new_client()
    run(client, bowl, 7)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    loaded = Client.load_from_json_file(path)
    host.generator_runs(host.parts(loaded)[1])[-1]._generator_state_after_gen["state"] = text
    return loaded


def test_a_damaged_state_is_rebuilt_with_one_warning(tmp_path):
    client = with_state('{"version": 1, "metrics": {"loss"', tmp_path)
    with pytest.warns(HackWarning, match="damaged") as caught:
        run(client, bowl, 2)
    assert len([warning for warning in caught if warning.category is HackWarning]) == 1


def test_a_newer_state_is_refused(tmp_path):
    client = with_state('{"version": 99}', tmp_path)
    client.save_to_json_file(path := str(tmp_path / "again.json"))
    with pytest.raises(NewerFormatError, match="Upgrade"):
        Client.load_from_json_file(path).get_next_trials(1)
