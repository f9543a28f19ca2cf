"""Replicates, refuted values and `confirm` in Ax."""

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, StorageConfig

from hack_plugins import HackWarning
from hack_plugins.ax import confirm, predict
from tests.ax_helpers import attach, bowl, new_client


def with_noise(seed):
    rng = np.random.default_rng(seed)
    return lambda p: {"loss": bowl(p)["loss"] + rng.normal(0, 0.03)}


def test_results_at_one_setting_are_pooled():
    values = {"erratic": (40, 45, 90), "steady": (70, 71, 69)}
    client = new_client([ChoiceParameterConfig("ligand", list(values), "str", False)], "signal")
    for name, own in values.items():
        for value in own:
            client.complete_trial(client.attach_trial({"ligand": name}), {"signal": float(value)})
    assert client.get_best_parameterization()[0] == {"ligand": "steady"}


def test_a_value_that_its_repeats_refute_does_not_win():
    client = new_client()
    attach(client, with_noise(0), 15)
    for value in (-9.0, 0.85, 0.86, 0.84):
        client.complete_trial(client.attach_trial({"x": 1.0, "y": 0.0}), {"loss": value})
    with pytest.warns(HackWarning, match="Trial 15 has the value -9"):
        assert bowl(client.get_best_parameterization()[0])["loss"] < 0.2


def test_a_metric_may_hold_the_standard_error():
    client, noisy = new_client(standard_error="error"), with_noise(0)
    attach(client, lambda p: noisy(p) | {"error": 1e-4}, 12)
    prediction = predict(client, [client.get_best_parameterization()[0]])
    assert prediction.variance == pytest.approx([1e-4**2], rel=0.3)


@pytest.mark.parametrize("kind", ["json", "sql"])
def test_the_user_runs_the_reruns_and_may_save_in_between(kind, tmp_path):
    storage = StorageConfig(url=f"sqlite:///{tmp_path}/ax.db") if kind == "sql" else None
    if storage:
        from ax.storage.sqa_store import db

        db.init_engine_and_session_factory(url=storage.url, force_init=True)
        db.create_all_tables(db.get_engine())
    client, noisy, sizes = new_client(storage=storage), with_noise(0), []
    attach(client, noisy, 10)
    while (winner := confirm(client)).pending:
        if storage:
            client = Client.load_from_database("test", storage)
        else:
            client.save_to_json_file(str(tmp_path / "ax.json"))
            client = Client.load_from_json_file(str(tmp_path / "ax.json"))
        assert confirm(client).pending.keys() == winner.pending.keys()
        sizes.append(len(winner.pending))
        for index, parameters in winner.pending.items():
            client.complete_trial(index, noisy(parameters))
    assert sizes == [3, 2, 5] and winner.lower < winner.mean < winner.upper
    assert client.get_best_parameterization()[0] == winner.params


def test_an_objective_runs_them_and_is_stopped_if_it_repeats_its_value():
    client = new_client()
    attach(client, bowl, 8)
    with pytest.warns(HackWarning, match="Vary the seed"):
        assert confirm(client, bowl).is_deterministic
    assert len(client.summarize()) == 11
