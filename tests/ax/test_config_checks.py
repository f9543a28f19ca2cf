"""An objective or a constraint that cannot have its meaning is refused, or gets a warning."""

import pickle
import warnings

import pytest
from ax.api.client import Client
from ax.core.metric import Metric
from ax.core.objective import MultiObjective, Objective
from ax.core.optimization_config import MultiObjectiveOptimizationConfig
from ax.exceptions.core import UserInputError

from hack_plugins import HackWarning
from hack_plugins.ax import StopWhenConverged, hack_generation_strategy, report
from hack_plugins.ax.config_checks import check_linear
from tests.ax_helpers import FEW, attach, bowl, new_client, run


def measured(p):
    return {"size": 1 + 200 * p["x"], "cost": 1 + p["y"]}


@pytest.mark.parametrize(
    "objective",
    [
        "-abs(size - 120)",
        "-(size - 120)**2",
        "size*size",
        "size^2",
        "1 / size",
        "2**size",
        "cost - size**2",
        "cost, -abs(size - 120)",
    ],
)
def test_an_objective_that_is_not_linear_is_refused_before_any_trial(objective):
    client = new_client(objective=objective)
    with pytest.raises(ValueError, match=r"must be linear.*size.*report it as a metric"):
        client.get_next_trials(1)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("size * cost", None),
        ("size / cost", None),
        ("cost", ["size**2 <= 4"]),
        ("cost", ["abs(size - 120) <= 4"]),
        ("cost", ["size / other <= 4"]),
    ],
)
def test_ax_refuses_these_expressions_itself(objective, constraints):
    with pytest.raises(UserInputError, match="linear"):
        new_client(objective=objective, outcome_constraints=constraints)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("-log(size)", None),
        ("size/cost", None),
        ("cost, -abs(size)", None),
        ("cost", ["sqrt(size) <= 4"]),
    ],
)
def test_a_formula_that_ax_reads_as_a_name_is_refused_after_one_trial(objective, constraints):
    client = new_client(objective=objective, outcome_constraints=constraints)
    run(client, measured, 1)
    with pytest.raises(ValueError, match=r"must be linear.*size.*name of one metric"):
        client.get_next_trials(1)


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [
        ("-0.5 * size", ["2*cost + 1 <= 5"]),
        ("2 * (size - cost) / 3", None),
        ("2**(1/2) * size", None),
        ("size, -cost", ["cost <= 3"]),
        ("-log(size)", ["size/cost <= 500"]),
    ],
)
def test_linear_expressions_and_names_like_formulas_work(objective, constraints):
    client = new_client(objective=objective, outcome_constraints=constraints, **FEW)
    named = run(client, lambda p: measured(p) | {"log(size)": p["x"], "size/cost": p["y"]}, 6)
    assert len(named) == 6


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["R^2", "test", "top 5%", "a[0]"])
def test_an_objective_built_from_metrics_is_linear_whatever_their_names(name):
    objectives = [Objective(metric=Metric(one), minimize=True) for one in (name, "cost")]
    config = MultiObjectiveOptimizationConfig(MultiObjective(objectives))
    assert check_linear(new_client()._experiment, config) is None


@pytest.mark.filterwarnings("ignore:Objective expression .* SymPy may misinterpret")
def test_a_client_with_such_an_objective_opens_and_saves_but_recommends_nothing(tmp_path):
    client = new_client(objective="-size", **FEW)
    run(client, measured, 12)
    client.configure_optimization("-abs(size - 120)")
    path = str(tmp_path / "client.json")
    client.save_to_json_file(path)
    client = Client.load_from_json_file(path)
    client.save_to_json_file(path)
    client = pickle.loads(pickle.dumps(client))
    assert len(client.summarize()) == 12
    for ask in (
        lambda: client.get_next_trials(1),
        client.get_best_parameterization,
        lambda: report(client, tmp_path / "report.html"),
        lambda: StopWhenConverged(0.1).should_stop(client),
        lambda: hack_generation_strategy(related=[client]),
    ):
        with pytest.raises(ValueError, match="must be linear"):
            ask()
    client.configure_optimization("-cost, -abs(size - 120)", ["cost <= 3", "size <= 300"])
    with pytest.raises(ValueError, match="must be linear"):
        client.get_pareto_frontier()
    client.configure_optimization("-cost")
    assert list(client.get_next_trials(1)) == [12]


@pytest.mark.parametrize(
    ("objective", "constraint"),
    [("size", "costs <= 1"), ("size", "cost + costs <= 1"), ("size, -costs", "costs <= 1")],
)
def test_a_bound_on_a_metric_that_is_never_reported_warns_once(objective, constraint, tmp_path):
    client = new_client(objective=objective, outcome_constraints=[constraint], **FEW)
    run(client, measured, 5)
    with pytest.warns(HackWarning, match=r"'costs'.*no effect.*\['cost', 'size'\]") as caught:
        run(client, measured, 3, batch=2)
        client.save_to_json_file(path := str(tmp_path / "client.json"))
        run(Client.load_from_json_file(path), measured, 1)
    assert sum(issubclass(one.category, HackWarning) for one in caught) == 1


def test_attached_trials_count_towards_that_warning():
    client = new_client(outcome_constraints=["cost <= 1"], **FEW)
    attach(client, bowl, 6)
    with pytest.warns(HackWarning, match="'cost'"):
        client.get_next_trials(1)


def test_trials_from_before_a_constraint_was_added_do_not_count():
    client = new_client(**FEW)
    run(client, bowl, 6)
    client.configure_optimization("-loss", ["cost <= 2"])
    with warnings.catch_warnings(action="error", category=HackWarning):
        assert len(run(client, lambda p: bowl(p) | measured(p), 2)) == 2
