"""Costs, progressions and stopping in Ax."""

import numpy as np
import pytest
from ax.api.client import Client
from ax.exceptions.core import OptimizationShouldStop
from ax.service.ax_client import AxClient, ObjectiveProperties
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json

from hack_plugins import HackWarning
from hack_plugins.ax import HackSurrogate, StopWhenConverged, hack_generation_strategy, predict
from tests.ax_helpers import FEW, attach, bowl, new_client, run


def test_a_metric_is_the_cost_also_after_loading(tmp_path):
    def priced(p):
        return {"loss": (p["x"] - 0.3) ** 2, "hours": 100 ** p["y"]}

    client = new_client(cost="hours", **FEW)
    assert np.mean([p["y"] for p in run(client, priced, 12)[4:]]) < 0.2
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    assert Client.load_from_json_file(path).get_next_trials(1) == client.get_next_trials(1)


def test_a_cost_that_is_never_reported_warns_once():
    with pytest.warns(HackWarning, match="'hours'") as warned:
        run(new_client(cost="hours", **FEW), bowl, 8)
    assert len([w for w in warned if w.category is HackWarning]) == 1


@pytest.mark.parametrize("ending", ["mark_trial_early_stopped", "complete_trial"])
def test_a_short_progression_counts_as_where_it_was_heading(ending):
    client, points = new_client(**FEW), np.random.default_rng(0).random((20, 2)).tolist()
    for p in (points := [{"x": x, "y": y} for x, y in points]):
        index, loss = client.attach_trial(p), bowl(p)["loss"]
        for step in range(1, 6 if loss < 0.2 else 3):
            client.attach_data(index, {"loss": loss + 5 / step - 1}, progression=step)
        getattr(client, "complete_trial" if loss < 0.2 else ending)(index)
    truth = [bowl(p)["loss"] for p in points]
    assert predict(client, points).mean == pytest.approx(truth, abs=0.05)


def test_a_loop_asks_the_rule_and_gets_the_same_trials():
    rule, client, seen = StopWhenConverged(0.01), new_client(**FEW), []
    while not rule.should_stop(client) and len(seen) < 60:
        seen += run(client, bowl, 1)
    assert len(seen) < 60
    assert min(bowl(p)["loss"] for p in seen) < 0.01
    assert seen[:12] == run(new_client(**FEW), bowl, 12)
    assert rule.should_stop_optimization(client._experiment) == (True, rule.verdict(client).reason)


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_an_ax_client_takes_it_as_its_global_stopping_strategy():
    client = AxClient(
        hack_generation_strategy(seed=0, **FEW),
        global_stopping_strategy=StopWhenConverged(0.1),
        verbose_logging=False,
    )
    client.create_experiment(
        [{"name": "n", "type": "range", "bounds": [1, 7]}],
        objectives={"loss": ObjectiveProperties(minimize=True)},
    )
    for _ in range(7):
        p, index = client.get_next_trial()
        client.complete_trial(index, {"loss": float(p["n"])})
    with pytest.raises(OptimizationShouldStop, match="Every setting"):
        client.get_next_trial()


def test_a_surrogate_in_axs_own_generator_refuses_a_cost():
    with pytest.raises(ValueError, match="cost"):
        HackSurrogate(cost="hours")


def test_the_rule_is_saved_with_ax():
    assert object_from_json(object_to_json(StopWhenConverged(0.25))).tolerance == 0.25


def test_several_objectives_stop_once_their_front_is_covered():
    client, stop = (
        new_client(objective="-loss, size", kernels=["matern52"]),
        StopWhenConverged(0.05),
    )
    attach(client, lambda p: bowl(p) | {"size": p["x"]}, 6)
    assert "hypervolume" in stop.verdict(client).reason
    assert not stop.should_stop(client)
    run(client, lambda p: bowl(p) | {"size": p["x"]}, 60, batch=4)
    assert stop.should_stop(client)
    with pytest.raises(ValueError, match="share of the hypervolume"):
        StopWhenConverged(5).should_stop(client)


def test_a_budget_keeps_the_last_trials_cheap_also_after_loading(tmp_path):
    def priced(p):
        return {"loss": (p["x"] - 0.3) ** 2 + 1 - p["y"], "hours": 100 ** p["y"]}

    client, spent = new_client(cost="hours", budget=400, **FEW), 0.0
    while spent < 395:
        spent += priced(run(client, priced, 1)[0])["hours"]
    assert spent < 440
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    assert Client.load_from_json_file(path).get_next_trials(1) == client.get_next_trials(1)
