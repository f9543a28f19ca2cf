import numpy as np
import pandas as pd
import pytest
from ax.api.configs import RangeParameterConfig
from ax.exceptions.core import SearchSpaceExhausted
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.transition_criterion import MinTrials

from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.ax import active_learning_node, hack_node, level_set_node, predict, weight_history
from tests.ax_helpers import bowl, new_client, run

GRID = [{"x": i / 14, "y": j / 14} for i in range(15) for j in range(15)]
TRUTH = np.array([bowl(p)["loss"] for p in GRID])


@pytest.mark.parametrize(
    ("objective", "pool", "mode"), [("loss", None, "mog"), ("-loss", GRID, "cat")]
)
def test_a_level_set_is_in_the_metrics_units_whatever_the_sign(objective, pool, mode):
    node = level_set_node(650, seed=0, pool=pool, mode=mode)
    client = new_client(objective=objective, strategy=GenerationStrategy(nodes=[node]))
    run(client, lambda p: {"loss": 500 + 1000 * bowl(p)["loss"]}, 18)
    belief = predict(client, GRID)
    assert (belief.level_set == (TRUTH >= 0.15)).mean() > 0.98
    assert np.abs(belief.probability_above - (TRUTH >= 0.15)).mean() < 0.04


def test_active_learning_keeps_to_an_outcome_constraint():
    client = new_client(task=ActiveLearning(), outcome_constraints=["cost >= 0.5"])
    trials = run(client, lambda p: bowl(p) | {"cost": p["x"]}, 15)
    assert min(p["x"] for p in trials[9:]) > 0.45


def test_active_learning_hands_its_data_on_to_optimisation():
    explore = active_learning_node(seed=0, transition_criteria=[MinTrials(16, "HACK")])
    client = new_client(strategy=GenerationStrategy(nodes=[explore, hack_node(seed=0)]))
    run(client, bowl, 16)
    assert np.sqrt(np.mean((predict(client, GRID).mean - TRUTH) ** 2)) < 0.01
    assert min(bowl(p)["loss"] for p in run(client, bowl, 3)) < 1e-3
    assert weight_history(client).index.tolist() == list(range(5, 19))


def test_a_pool_gives_each_row_exactly_once_and_then_says_so():
    space = [
        RangeParameterConfig("rate", (1e-5, 1), "float", scaling="log"),
        RangeParameterConfig("n", (0, 20), "int"),
    ]
    pool = pd.DataFrame({"rate": np.geomspace(3e-5, 0.7, 11), "n": range(11)})
    client = new_client(space, pool=pool, task=LevelSet(5))
    trials = run(client, lambda p: {"loss": p["n"]}, 11, batch=4)
    assert sorted(trials, key=lambda p: p["n"]) == pool.to_dict("records")
    with pytest.raises(SearchSpaceExhausted, match="pool is exhausted"):
        client.get_next_trials(1)
    assert len(client.summarize()) == 11


def test_asking_for_more_than_the_pool_has_left_loses_no_row():
    client = new_client(pool=GRID[:3])
    client.attach_trial(GRID[0])
    assert sorted(map(GRID.index, client.get_next_trials(3).values())) == [1, 2]


@pytest.mark.parametrize(
    ("pool", "message"),
    [
        ([{"x": 0.5}], "no column for the parameter 'y'"),
        ([{"x": 0.5, "y": 0.1}, {"x": 0.5, "y": None}], "Row 1 .* empty cell"),
        ([{"x": 0.5, "y": 0.1}, {"x": 1.5, "y": 0.1}], "Row 1 .* 'x' is 1.5"),
        ([{"x": 0.5, "y": "low"}], "Row 0 .* 'y' is 'low'"),
        ([{"x": 0.9, "y": 0.9}], "Row 0 .* breaks"),
    ],
)
def test_a_pool_that_does_not_fit_names_the_cause(pool, message):
    client = new_client(parameter_constraints=["x + y <= 1"], pool=pool)
    with pytest.raises(ValueError, match=message):
        client.get_next_trials(1)
