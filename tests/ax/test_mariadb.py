"""HACK_TEST_MARIADB is the URL of a MariaDB or MySQL server, on which a database is made."""

import os
import secrets

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store import db

from hack_plugins.ax import kernel_weights
from tests.ax_helpers import bowl, new_client, run

SERVER = os.environ.get("HACK_TEST_MARIADB")
pytestmark = pytest.mark.skipif(not SERVER, reason="HACK_TEST_MARIADB is not set.")


def execute(url, statement):
    with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).begin() as connection:
        result = connection.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None


@pytest.fixture(params=["STRICT_ALL_TABLES", "NO_ZERO_DATE"], ids=["strict", "truncating"])
def url(request):
    name = f"hack_{secrets.token_hex(4)}"
    execute(SERVER, f"CREATE DATABASE {name}")
    # Ax's tables can only be created in a mode that is not strict.
    lax, url = (f"{SERVER}/{name}?sql_mode={mode}" for mode in ("NO_ZERO_DATE", request.param))
    db.create_all_tables(sqlalchemy.create_engine(lax, poolclass=sqlalchemy.NullPool))
    db.init_engine_and_session_factory(url=url, force_init=True)
    yield url
    db.get_engine().dispose()
    execute(SERVER, f"DROP DATABASE {name}")


def large():
    pool = pd.DataFrame(np.random.default_rng(0).random((20_000, 2)), columns=["x", "y"])
    return {"pool": pool, "related": [pool[:200].assign(value=lambda table: bowl(table)["loss"])]}


def assert_round_trip(url, **options):
    run(client := new_client(storage=StorageConfig(url=url), **options), bowl, 7)
    loaded = Client.load_from_database("test", StorageConfig(url=url))
    client._db_settings = None
    assert kernel_weights(loaded) == kernel_weights(client)
    assert loaded.get_next_trials(1) == client.get_next_trials(1)


def test_the_default_strategy_fits(url):
    assert_round_trip(url, hints={"x": 0.5})


def test_a_large_strategy_is_refused_unwritten_and_the_advice_makes_it_fit(url):
    with pytest.raises(ValueError, match="holds 4,096, so it was not saved") as error:
        new_client(storage=StorageConfig(url=url), **large())
    assert execute(url, "SELECT COUNT(*) FROM generation_strategy") == 0
    execute(url, str(error.value).split("`")[1])
    execute(url, "UPDATE experiment_v2 SET name = 'refused'")
    assert_round_trip(url, **large())
