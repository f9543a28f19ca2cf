"""Experiments whose data came from elsewhere, or are not what the search space expects."""

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from scipy.spatial.distance import pdist

from tests.ax_helpers import SQUARE, attach, bowl, new_client, run

pytestmark = pytest.mark.filterwarnings("ignore:.*(search space|not in|is not defined)")
X = SQUARE[0]


def put(client, parameters, data):
    client.complete_trial(client.attach_trial(parameters), data)


@pytest.mark.parametrize("fill", [attach, lambda client, f, n: run(client, f, n, batch=n)])
def test_it_predicts_before_the_next_trial_is_asked_for_and_that_changes_nothing(fill, tmp_path):
    client, unasked = new_client(), new_client()
    fill(client, bowl, 15), fill(unasked, bowl, 15)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    for one in (client, Client.load_from_json_file(path)):
        assert one.predict([{"x": 0.3, "y": 0.6}])[0]["loss"][0] == pytest.approx(0, abs=0.02)
    assert client.get_next_trials(1) == unasked.get_next_trials(1)


def test_nan_in_one_objective_keeps_the_others_value():
    def evaluate(p):
        return {
            "a": np.sin(7 * p["x"]) * np.cos(5 * p["y"]),
            "b": p["y"] if p["x"] < 0.5 else np.nan,
        }

    attach(client := new_client(objective="a, -b"), evaluate, 24)
    rows = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((24, 2)).tolist()]
    attach(whole := new_client(objective="a, -b"), lambda p: evaluate(p) | {"b": p["y"]}, 24)
    assert [one["a"] for one in client.predict(rows)] == [one["a"] for one in whole.predict(rows)]
    assert all(p["x"] < 0.5 for p, *_ in client.get_pareto_frontier())


@pytest.mark.parametrize("n", [2, 6])
def test_an_abandoned_batch_does_not_put_the_search_off_the_optimum(n):
    attach(client := new_client(), bowl, 12)
    for index in client.get_next_trials(n):
        client.mark_trial_abandoned(index)
    assert min(bowl(p)["loss"] for p in run(client, bowl, 5)) < 1e-4


def test_a_batch_holds_no_near_copies():
    attach(client := new_client(), bowl, 20)
    assert pdist([list(p.values()) for p in client.get_next_trials(6).values()]).min() > 0.019


@pytest.mark.parametrize(
    ("values", "kind", "ordered", "gone"),
    [("abc", "str", False, "z"), ([1, 2, 8], "int", True, 4), ([1, 2, 8], "int", False, 4)],
)
@pytest.mark.filterwarnings("ignore:Parameterization .* is in out-of-design")
def test_the_best_point_is_a_choice_that_is_offered(values, kind, ordered, gone):
    client = new_client([ChoiceParameterConfig("c", list(values), kind, ordered), X])
    offsets = dict(zip([gone, *values], [0.0, 0.5, 0.2, 0.4], strict=True))
    for k, x in enumerate(np.random.default_rng(0).random(24).tolist()):
        choice = list(offsets)[k % 4]
        put(client, {"c": choice, "x": x}, {"loss": (x - 0.3) ** 2 + offsets[choice]})
    assert client.get_best_parameterization()[0]["c"] == values[1]


@pytest.mark.parametrize(
    ("parameter", "values", "effect"),
    [
        (RangeParameterConfig("t", (5, 100), "float", 5), [*range(20, 101, 10), 150, 200], float),
        (
            ChoiceParameterConfig("t", [8, 16, 32, 100], "float", True),
            [8, 32, 100, 400] * 3,
            np.log,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Parameterization .* is in out-of-design")
def test_rows_beyond_the_last_level_are_not_moved_to_it(parameter, values, effect):
    client, size = new_client([parameter, X], "a"), effect(100) / 10
    for t, x in zip(values, np.random.default_rng(0).random(len(values)).tolist(), strict=True):
        put(client, {"t": float(t), "x": x}, {"a": effect(t) + size * x})
    (prediction,) = client.predict([{"t": 100.0, "x": 0.5}])
    assert prediction["a"][0] == pytest.approx(effect(100) + size / 2, rel=0.03)
    assert client.get_best_parameterization()[0]["t"] == 100


@pytest.mark.parametrize("constraints", [None, ["purity >= 0.5"]])
def test_a_metric_that_was_reported_once_leaves_the_best_point(constraints):
    attach(client := new_client(outcome_constraints=constraints), bowl, 10)
    put(client, {"x": 0.3, "y": 0.6}, {"loss": 0.0, "purity": 0.9})
    assert client.get_best_parameterization()[2] == 10
    assert len(client.get_next_trials(1)) == 1


def test_the_front_comes_from_the_mixture_after_a_second_objective_is_added():
    def evaluate(p):
        return bowl(p) | {"other": (p["x"] - 0.8) ** 2}

    attach(client := new_client(), evaluate, 10)
    run(client, evaluate, 1)
    client.configure_optimization("-loss, -other")
    for parameters, metrics, *_ in client.get_pareto_frontier():
        assert metrics["loss"][0] == pytest.approx(client.predict([parameters])[0]["loss"][0])


def equal(expression, value):
    return [f"{expression} <= {value}", f"{expression} >= {value}"]


@pytest.mark.parametrize("uneven", [False, True])
def test_two_equalities_hold_and_their_optimum_is_found(uneven):
    space = [RangeParameterConfig(name, (0, 1), "float") for name in "abcd"]
    if uneven:
        space[3] = ChoiceParameterConfig("d", [0.0, 0.01, 0.02, 0.05, 0.1], "float", True)
    both = equal("a + b + c + d", 1) + equal("2.7*a + 7.9*b + 8.9*c + 4.5*d", 6)
    client = new_client(space, parameter_constraints=both)
    seen = run(client, lambda p: {"loss": (p["b"] - 0.3) ** 2 + (p["d"] - 0.05) ** 2}, 20)
    table = np.array([[p[name] for name in "abcd"] for p in seen])
    np.testing.assert_allclose(table @ [[1, 2.7], [1, 7.9], [1, 8.9], [1, 4.5]], [[1, 6]] * 20)
    # The ordered choice need not be the best one, whose neighbour is worse by only 0.001.
    assert np.hypot(table[:, 1] - 0.3, (table[:, 3] - 0.05) * (not uneven)).min() < 0.02


def test_a_rule_that_no_random_point_meets_needs_no_known_point():
    space = [RangeParameterConfig(f"w{i}", (0, 1), "float") for i in range(12)]
    client = new_client(space, allowed=lambda p: sum(p.values()) <= 1)
    assert all(sum(p.values()) <= 1 for p in run(client, lambda p: {"loss": -p["w0"]}, 8))
