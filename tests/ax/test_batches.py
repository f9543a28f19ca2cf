"""A batch is cut down to the points that are left."""

import copy
import json
import pickle

import pytest
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted
from ax.generation_strategy.generation_strategy import GenerationStrategy

from hack_plugins.ax import hack_node, host
from tests.ax_helpers import FEW, SQUARE, new_client, run

INTEGERS = [RangeParameterConfig("x", (0, 3), "int"), RangeParameterConfig("y", (0, 2), "int")]
WIDE = [RangeParameterConfig(name, (0, 5), "int") for name in "xy"]
TWELVE = [(x, y) for x in range(4) for y in range(3)]
SETS = {
    "grid": {"space": INTEGERS},
    "pool": {"space": WIDE, "pool": [{"x": x, "y": y} for x, y in TWELVE]},
    "allowed": {"space": WIDE, "allowed": lambda p: p["x"] <= 3 and p["y"] <= 2},
    "constraints": {
        "space": WIDE,
        "parameter_constraints": ["x + 0.1*y <= 3.9", "y + 0.1*x <= 2.9"],
    },
}


def plane(p):
    return {"loss": p["x"] + 2.0 * p["y"]}


def pairs(points):
    return sorted((p["x"], p["y"]) for p in points)


@pytest.mark.parametrize("n_completed", [0, 2, 8])
@pytest.mark.parametrize("kind", SETS)
def test_a_batch_gets_what_is_neither_tried_nor_pending(kind, n_completed):
    client = new_client(**SETS[kind], **FEW)
    completed = run(client, plane, n_completed)
    pending = client.get_next_trials(1).values()
    batch = client.get_next_trials(1000).values()
    assert pairs([*completed, *pending, *batch]) == TWELVE
    for size in (1, 3):
        with pytest.raises(SearchSpaceExhausted, match="is exhausted"):
            client.get_next_trials(size)
    experiment, strategy = host.parts(client)
    assert len(experiment.trials) == len(host.generator_runs(strategy)) == 12


@pytest.mark.parametrize("n_completed", [0, 6])
@pytest.mark.parametrize("kind", SETS)
def test_a_batch_gets_what_is_left_at_its_fixed_parameters(kind, n_completed):
    client = new_client(**SETS[kind], **FEW)
    for x, y in TWELVE[:n_completed]:
        point = {"x": x, "y": y}
        client.complete_trial(client.attach_trial(point), plane(point))
    batch = client.get_next_trials(8, fixed_parameters={"y": 1}).values()
    assert pairs(batch) == [(x, y) for x, y in TWELVE[n_completed:] if y == 1]
    with pytest.raises(SearchSpaceExhausted, match="'y': 1"):
        client.get_next_trials(2, fixed_parameters={"y": 1})


def test_a_strategy_of_ones_own_cuts_its_batch_too():
    client = new_client(INTEGERS, strategy=GenerationStrategy(nodes=[hack_node(seed=0)]))
    assert pairs(client.get_next_trials(20).values()) == TWELVE


def test_a_saved_strategy_is_a_stock_one_and_still_cuts_its_batch(tmp_path):
    client = new_client(INTEGERS, **FEW)
    run(client, plane, 8)
    client.save_to_json_file(str(path := tmp_path / "client.json"))
    assert json.loads(path.read_text())["generation_strategy"]["__type"] == "GenerationStrategy"
    assert b"PartialBatchStrategy" not in pickle.dumps(client)
    copies = [
        Client.load_from_json_file(str(path)),
        pickle.loads(pickle.dumps(client)),
        copy.deepcopy(client),
    ]
    assert [len(one.get_next_trials(8)) for one in copies] == [4, 4, 4]


def test_a_batch_in_a_continuous_space_is_whole():
    assert len(new_client(SQUARE).get_next_trials(9)) == 9
