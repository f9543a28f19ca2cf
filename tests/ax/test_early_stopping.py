import pickle

import numpy as np
import optuna
import pytest
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.early_stopping.strategies import PercentileEarlyStoppingStrategy
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory

from hack_plugins import HackPruner
from hack_plugins.ax import HackEarlyStopping
from tests.ax_helpers import new_client
from tests.optuna.test_pruner import KINDS, SPACE, objective_of

XS = [0.5, 0.9, 0.3, 0.8, 0.31, 0.7, 0.1, 0.6]


def train(client, kind, xs):
    """How many reports each trial made."""
    (reports_of, value_of, _), counts = KINDS[kind], []
    for x in xs:
        index = client.attach_trial({"x": x, "y": 0.5})
        reports = reports_of(3 * x, np.random.default_rng(index))
        counts.append(0)
        for step, value in reports.items():
            client.attach_data(index, {"loss": value}, step)
            counts[-1] += 1
            if client.should_stop_trial_early(index):
                client.mark_trial_early_stopped(index)
                break
        else:
            client.complete_trial(index, {"loss": value_of(reports)})
    return counts


def stopping_client(storage=None, **options):
    client = new_client(storage=storage)
    client.set_early_stopping_strategy(HackEarlyStopping(**options))
    return client


@pytest.mark.parametrize("kind", ["folds", "curve"])
def test_it_makes_the_decisions_of_the_optuna_pruner(kind):
    study = optuna.create_study(pruner=HackPruner())
    for x in XS:
        study.enqueue_trial(dict.fromkeys(SPACE, x))
    study.optimize(objective_of(kind), len(XS))
    client = stopping_client()
    assert train(client, kind, XS) == [len(trial.intermediate_values) for trial in study.trials]
    why = client._experiment.trials[7].stop_metadata["hack:pruned"]
    assert why == pytest.approx(study.trials[7].user_attrs["hack:pruned"], rel=1e-4)
    assert len(client.get_next_trials(1)) == 1


@pytest.mark.parametrize("how", ["json", "sql", "pickle"])
def test_a_loaded_client_keeps_it(how, tmp_path):
    storage = StorageConfig(url=f"sqlite:///{tmp_path}/ax.db") if how == "sql" else None
    if storage:
        init_engine_and_session_factory(url=storage.url, force_init=True)
        create_all_tables(get_engine())
    client = stopping_client(storage, risk=0.3, steps="folds")
    assert train(client, "folds", XS[:2]) == [5, 1]
    if how == "json":
        client.save_to_json_file(path := str(tmp_path / "client.json"))
        loaded = Client.load_from_json_file(path)
    else:
        loaded = (
            Client.load_from_database("test", storage)
            if storage
            else pickle.loads(pickle.dumps(client))
        )
    assert loaded._early_stopping_strategy == HackEarlyStopping(0.3, steps="folds")
    assert "hack:pruned" in loaded._experiment.trials[1].stop_metadata
    assert train(loaded, "folds", [0.95, 0.1]) == [1, 5]


def test_another_strategy_takes_its_place_for_good(tmp_path):
    client = stopping_client()
    client.set_early_stopping_strategy(other := PercentileEarlyStoppingStrategy())
    assert client._early_stopping_strategy is other
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    assert Client.load_from_json_file(path)._maybe_early_stopping_strategy is None


def test_axs_codecs_know_it():
    assert object_from_json(object_to_json(HackEarlyStopping(0.1))).risk == 0.1


def test_an_infeasible_trial_is_never_the_one_to_beat():
    client = new_client(outcome_constraints=["size <= 1"])
    client.set_early_stopping_strategy(HackEarlyStopping())
    for loss, size in [(0.0, 2.0), (2.0, 0.5)]:
        index = client.attach_trial({"x": size / 2, "y": 0.5})
        for fold in range(4):
            client.attach_data(index, {"loss": loss + 0.01 * (-1) ** fold}, fold)
        client.complete_trial(index, {"loss": loss, "size": size})
    for loss in (1.0, 3.0):
        index = client.attach_trial({"x": loss / 10, "y": 0.5})
        client.attach_data(index, {"loss": loss}, 0)
        assert client.should_stop_trial_early(index) == (loss > 2)


@pytest.mark.parametrize("size_has_steps", [True, False])
def test_with_several_objectives_a_dominated_trial_stops_and_a_smaller_one_goes_on(size_has_steps):
    client = new_client(objective="-loss, -size")
    client.set_early_stopping_strategy(HackEarlyStopping())

    def begin(size, excess, n_steps):
        index = client.attach_trial({"x": size, "y": excess})
        if not size_has_steps:
            client.attach_data(index, {"size": size})
        for step in range(1, 1 + n_steps):
            data = {"loss": 1 - size + excess + 0.1 / step}
            client.attach_data(index, data | ({"size": size} if size_has_steps else {}), step)
        return index

    for size, excess in [(0.2, 0.0), (0.5, 0.0), (0.9, 0.0), (0.6, 0.3), (0.3, 0.2)]:
        client.complete_trial(begin(size, excess, 8))
    dominated, smallest = begin(0.55, 0.5, 3), begin(0.1, 0.5, 3)
    assert client.should_stop_trial_early(dominated)
    assert not client.should_stop_trial_early(smallest)
    assert client._experiment.trials[dominated].stop_metadata["hack:pruned"]["forecast"][1] == 0.55
    client.mark_trial_early_stopped(dominated)
    assert client.get_next_trials(1)
