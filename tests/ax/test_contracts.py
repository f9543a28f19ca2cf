"""What Ax's own interfaces promise of an adapter and a strategy."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig, StorageConfig
from ax.core.data import Data
from ax.core.objective import Objective
from ax.core.optimization_config import OptimizationConfig
from ax.core.parameter import ChoiceParameter, FixedParameter, ParameterType, RangeParameter
from ax.core.search_space import SearchSpace
from ax.core.trial_status import TrialStatus
from ax.service.ax_client import AxClient, ObjectiveProperties
from ax.storage.sqa_store.db import create_all_tables, get_engine, init_engine_and_session_factory
from ax.storage.sqa_store.load import load_experiment, load_generation_strategy_by_experiment_name

from hack_plugins.ax import hack_generation_strategy, host, kernel_weights, predict, weight_history
from hack_plugins.ax.state import State
from tests.ax_helpers import FEW, SQUARE, attach, bowl, new_client, run

FLOAT = ParameterType.FLOAT


def with_space(*parameters, **options):
    client = new_client(**FEW, **options)
    host.parts(client)[0].search_space = SearchSpace(list(parameters))
    return client


def unit(name):
    return RangeParameter(name, FLOAT, 0, 1)


def n_scored(client):
    last = host.generator_runs(host.parts(client)[1])[-1]
    return State.loads(host.state_text(last)).snapshots["loss"].n_scored


def new_batch(client, n):
    experiment, strategy = host.parts(client)
    ((arms,),) = strategy.gen(experiment, n=n)
    return experiment.new_batch_trial(arms).mark_running(no_runner_required=True)


def report(batch, arms):
    for arm in arms:
        row = {
            "arm_name": arm.name,
            "trial_index": batch.index,
            "mean": bowl(arm.parameters)["loss"],
        }
        names = {"metric_name": "loss", "metric_signature": "loss", "sem": np.nan}
        batch.experiment.attach_data(Data(df=pd.DataFrame([row | names])))


@pytest.mark.parametrize(
    ("x", "best"),
    [
        (RangeParameter("x", FLOAT, 0.7, 0.9), 0.7),
        (FixedParameter("x", FLOAT, 0.8), 0.8),
        (ChoiceParameter("x", FLOAT, [0.25, 0.5, 0.75], True, sort_values=True), 0.25),
    ],
)
def test_gen_keeps_to_the_search_space_that_it_is_given(x, best):
    client = new_client(**FEW)
    attach(client, bowl, 25)
    experiment, strategy = host.parts(client)
    (arm,) = strategy.fit(experiment).gen(1, search_space=SearchSpace([x, unit("y")])).arms
    assert arm.parameters == {"x": pytest.approx(best), "y": pytest.approx(0.6, abs=0.1)}


def test_gen_serves_the_optimization_config_that_it_is_given():
    client = new_client(**FEW)
    attach(client, lambda p: bowl(p) | {"gain": p["x"] - p["y"]}, 15)
    experiment, strategy = host.parts(client)
    config = OptimizationConfig(
        objective=Objective("gain", metric_name_to_signature={"gain": "gain"})
    )
    adapter = strategy.fit(experiment)
    assert adapter.gen(1, optimization_config=config).arms[0].parameters == {"x": 1, "y": 0}
    assert bowl(adapter.gen(1).arms[0].parameters)["loss"] < 0.02


def test_a_tracking_metric_can_be_removed():
    client = new_client(**FEW)
    run(client, lambda p: bowl(p) | {"time": p["x"]}, 7)
    host.parts(client)[0].remove_metric("time")
    run(client, bowl, 2)
    assert list(client.predict([{"x": 0.5, "y": 0.5}])[0]) == ["loss"]


@pytest.mark.parametrize(
    ("kind", "old", "new"), [(ParameterType.STRING, "cpu", "gpu"), (ParameterType.INT, 3, 10)]
)
def test_a_new_value_of_a_fixed_parameter_opens_the_space_again(kind, old, new):
    n = RangeParameter("n", ParameterType.INT, 0, 6)
    client = with_space(n, FixedParameter("setting", kind, old))
    run(client, lambda p: {"loss": p["n"]}, 7)
    host.parts(client)[0].search_space = SearchSpace([n, FixedParameter("setting", kind, new)])
    later = run(client, lambda p: {"loss": p["n"] + 1}, 7)
    assert sorted(later, key=lambda p: p["n"]) == [{"n": i, "setting": new} for i in range(7)]
    assert later[0]["n"] <= 1


def test_a_logit_scale_is_sampled_and_modelled_on_that_scale():
    client = with_space(RangeParameter("p", FLOAT, 1e-6, 1 - 1e-6, logit_scale=True))
    trials = run(client, lambda p: {"loss": (np.log(p["p"] / (1 - p["p"])) - 9) ** 2}, 16)
    assert sum(not 0.01 < p["p"] < 0.99 for p in trials[:5]) >= 2
    assert 1 - client.get_best_parameterization()[0]["p"] == pytest.approx(np.exp(-9), rel=0.1)


@pytest.mark.parametrize(
    ("extra", "elsewhere"),
    [
        (RangeParameter("s", FLOAT, 0, 1, is_fidelity=True, target_value=1.0), [0.6, 0.8]),
        (
            ChoiceParameter(
                "s", ParameterType.INT, [0, 1, 2], False, True, target_value=1, sort_values=True
            ),
            [0, 2],
        ),
    ],
    ids=["fidelity", "task"],
)
def test_a_fidelity_or_task_is_learnt_from_and_held_at_its_target(extra, elsewhere):
    def evaluate(p):
        return {"loss": bowl(p)["loss"] - 0.02 * abs(p["s"] - 1)}

    client, rng = with_space(unit("x"), unit("y"), extra), np.random.default_rng(0)
    for s in elsewhere * 10:
        p = {"x": rng.random(), "y": rng.random(), "s": s}
        client.complete_trial(client.attach_trial(p), evaluate(p))
    later = run(client, evaluate, 4)
    assert {p["s"] for p in later} == {1}
    assert min(bowl(p)["loss"] for p in later) < 0.005
    assert client.get_best_parameterization()[0]["s"] == 1


def test_a_stale_trial_says_nothing_and_may_be_offered_again():
    client = new_client([RangeParameterConfig("n", (0, 5), "int")], **FEW)
    seen = [p["n"] for p in run(client, lambda p: {"loss": p["n"]}, 5)]
    experiment, strategy = host.parts(client)
    ((last,),) = strategy.gen(experiment)
    experiment.new_trial(last).mark_as(TrialStatus.STALE)
    assert sorted(seen + [p["n"] for p in client.get_next_trials(1).values()]) == list(range(6))


def test_a_first_batch_of_eight_ends_the_start():
    client = new_client(**FEW)
    report(batch := new_batch(client, 8), batch.arms)
    batch.mark_completed()
    run(client, bowl, 1)
    assert n_scored(client) == 3


def test_arms_that_report_late_are_scored_once():
    client = new_client(**FEW)
    run(client, bowl, 6)
    batch = new_batch(client, 4)
    for arms in (batch.arms[1:3], batch.arms[3:], batch.arms[:1], []):
        report(batch, arms)
        run(client, bowl, 1)
    assert n_scored(client) == 1 + 4 + 3


def test_the_weights_history_survives_a_load_with_reduced_state(tmp_path):
    init_engine_and_session_factory(url=(url := f"sqlite:///{tmp_path}/ax.db"), force_init=True)
    create_all_tables(get_engine())
    client = new_client(storage=StorageConfig(url=url), **FEW)
    run(client, bowl, 9)
    loaded = Client()
    loaded.set_experiment(experiment := load_experiment("test", reduced_state=True))
    loaded.set_generation_strategy(
        load_generation_strategy_by_experiment_name(
            "test", experiment=experiment, reduced_state=True
        )
    )
    assert len(weight_history(loaded)) == 4
    assert weight_history(loaded).equals(weight_history(client))


@pytest.mark.parametrize("seed", range(3))
def test_the_best_point_and_predictions_are_the_same_after_saving_and_loading(seed, tmp_path):
    client, rng = new_client(seed=seed, **FEW), np.random.default_rng(seed)
    trials = run(client, lambda p: {"loss": bowl(p)["loss"] + 0.05 * rng.standard_normal()}, 18)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    loaded = Client.load_from_json_file(path)
    assert loaded.get_best_parameterization() == client.get_best_parameterization()
    assert loaded.predict(trials) == client.predict(trials)
    means = [row["loss"][0] for row in loaded.predict(trials)]
    np.testing.assert_allclose(means, predict(client, trials).mean, atol=1e-9)


def test_a_fitted_client_can_be_pickled():
    client = new_client(outcome_constraints=["cost <= 0.5"], **FEW)
    run(client, lambda p: bowl(p) | {"cost": p["x"]}, 8)
    beliefs = client.predict(points := [{"x": 0.1, "y": 0.9}])
    assert host.parts(client)[1].adapter.botorch_model.num_outputs == 2
    copy = pickle.loads(pickle.dumps(client))
    assert copy.predict(points) == beliefs
    assert copy.get_next_trials(2) == client.get_next_trials(2)


@pytest.mark.filterwarnings("ignore:The `AxClient` class is deprecated")
def test_the_older_client_can_be_asked_too():
    old = AxClient(hack_generation_strategy(seed=0, **FEW), verbose_logging=False)
    space = [{"name": name, "type": "range", "bounds": [0.0, 1.0]} for name in "xy"]
    old.create_experiment(space, objectives={"loss": ObjectiveProperties(minimize=True)})
    for _ in range(8):
        parameters, index = old.get_next_trial()
        old.complete_trial(index, bowl(parameters))
    client = new_client(**FEW)
    trials = run(client, bowl, 8)
    assert kernel_weights(old) == kernel_weights(client)
    assert weight_history(old).equals(weight_history(client))
    assert (predict(old, trials).mean == predict(client, trials).mean).all()


def test_the_start_fills_a_simplex():
    space = [RangeParameterConfig(name, (0, 1), "float") for name in "abcdef"]
    client = new_client(
        space, parameter_constraints=["a + b + c + d + e + f <= 1"], n_startup_trials=20
    )
    points = np.array([list(p.values()) for p in run(client, lambda p: {"loss": p["a"]}, 20, 5)])
    assert 0 < points.min() <= points.sum(axis=1).max() < 1 - 1e-6
    assert points.sum(axis=1).mean() == pytest.approx(6 / 7, abs=0.07)


def test_a_fixed_value_away_from_the_optimum_is_improved_around():
    def evaluate(p):
        return {"loss": 10 * (bowl(p)["loss"] + (p["z"] - 0.6) ** 2)}

    client, later = new_client([*SQUARE, RangeParameterConfig("z", (0, 1), "float")], **FEW), []
    run(client, evaluate, 30)
    for _ in range(15):
        ((index, p),) = client.get_next_trials(1, fixed_parameters={"x": 0.9}).items()
        client.complete_trial(index, evaluate(p))
        later.append(evaluate(p)["loss"])
    assert min(later) - 3.6 < 0.03


def test_a_pool_from_a_file_with_an_empty_row_and_a_conditional_gap():
    space = [
        ChoiceParameterConfig("kind", ["a", "b"], "str", False, {"b": ["depth"]}),
        RangeParameterConfig("depth", (1, 9), "int"),
        RangeParameterConfig("drop", (0, 1), "float", step_size=0.1),
    ]
    pool = pd.read_csv(io.StringIO("kind,depth,drop,note\na,,0.3,x\n,,,\nb,4,0.7,\n"))
    found = new_client(space, pool=pool).get_next_trials(3).values()
    assert sorted(found, key=len) == [
        {"kind": "a", "drop": pytest.approx(0.3)},
        {"kind": "b", "depth": 4, "drop": pytest.approx(0.7)},
    ]
