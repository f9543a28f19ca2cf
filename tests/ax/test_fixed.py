"""A value in `fixed_parameters` holds, or is refused by name."""

import pytest
from ax.api.configs import ChoiceParameterConfig, DerivedParameterConfig, RangeParameterConfig

from tests.ax_helpers import FEW, SQUARE, bowl, new_client, run

SPACE = [
    *SQUARE,
    RangeParameterConfig("Layers", (1, 9), "int"),
    ChoiceParameterConfig("batch", [32], "int"),
    DerivedParameterConfig("rest", "1 - x - y", "float"),
]


@pytest.fixture(params=[0, 6], ids=["starting", "modelled"])
def client(request):
    client = new_client(SPACE, **FEW)
    run(client, bowl, request.param)
    return client


def test_what_cannot_hold_is_refused_by_name_and_makes_no_trial(client):
    refused = [
        ({"layer": 2}, "'layer'.*nearest spelling is 'Layers'"),
        ({"x": 0.5, "Rest": 0.1}, "'Rest'.*nearest spelling is 'rest'"),
        ({"rest": 0.5}, r"'rest' at 0.5.*Fix \['x', 'y'\].*'1 - x - y <= 0.5'"),
        ({"rest": 0.5, "x": 0.25}, "'rest' at 0.5.*derived"),
        ({"rest": 0.5, "x": 0.25, "y": 0.5}, "'rest' at 0.5.*which is 0.25"),
        ({"batch": 64}, "'batch' is fixed at 64"),
        ({"batch": 32.5}, "'batch' is fixed at 32.5"),
        ({"Layers": 2.7}, "'Layers' is fixed at 2.7"),
        ({"x": "low"}, "'x' is fixed at 'low'"),
        ({"x": None}, "'x' is fixed at None"),
        ({"x": float("nan")}, "'x' is fixed at nan"),
    ]
    n_trials = len(client._experiment.trials)
    for fixed, message in refused:
        with pytest.raises(ValueError, match=message):
            client.get_next_trials(2, fixed_parameters=fixed)
    assert list(client.get_next_trials(1)) == [n_trials]


def test_values_that_agree_with_the_search_space_hold(client):
    for fixed in ({"batch": 32}, {"x": 0.25}, {"x": 0.25, "y": 0.5, "rest": 0.25, "Layers": 3.0}):
        (point,) = client.get_next_trials(1, fixed_parameters=fixed).values()
        assert point.items() >= fixed.items()
        assert point["rest"] == pytest.approx(1 - point["x"] - point["y"])


def test_the_constraints_that_the_error_suggests_hold_a_derived_parameter():
    client = new_client(
        SPACE, parameter_constraints=["1 - x - y <= 0.5", "1 - x - y >= 0.5"], **FEW
    )
    assert [p["rest"] for p in run(client, bowl, 7)] == pytest.approx([0.5] * 7)
