import numpy as np
import optuna
import pytest
import torch
from ax.adapter.registry import Generators
from ax.api.configs import RangeParameterConfig
from ax.core.parameter_constraint import ParameterConstraint
from ax.exceptions.core import SearchSpaceExhausted
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec
from ax.generation_strategy.transition_criterion import MinTrials
from gpytorch.kernels import PolynomialKernel, RBFKernel
from scipy.spatial.distance import pdist

import hack_plugins.optuna
from hack_plugins import HackSampler
from hack_plugins.ax import (
    HackSurrogate,
    hack_generation_strategy,
    hack_node,
    host,
    kernel_weights,
    predict,
    queries,
)
from hack_plugins.botorch import register_kernel
from tests import ax_helpers
from tests.ax_helpers import FEW, MIXED, SQUARE, attach, bowl, mixed, new_client, run


def n_scored(client):
    return queries.load(*host.parts(client)).analyzer.fit("loss")[0].n_scored


def xy(trials):
    return np.array([[p["x"], p["y"]] for p in trials])


@pytest.mark.parametrize("options", [{}, {"mode": "cat"}, {"preset": "paper"}])
def test_a_bowl_is_minimised(options):
    client = new_client(**options)
    assert min(bowl(p)["loss"] for p in run(client, bowl, 20)) < 1e-3
    assert n_scored(client) == 15


@pytest.fixture(scope="module")
def on_mixed():
    """A client with every kind of parameter and two linear constraints, and its trials."""
    client = new_client(MIXED, parameter_constraints=["x + step <= 1.2", "size - 4*x <= 2"])
    return client, run(client, mixed, 35)


def test_each_kind_of_parameter_gets_a_legal_value(on_mixed):
    for p in on_mixed[1]:
        assert ("depth" in p) == (p["kind"] == "b")
        assert p["fixed"] == "only"
        assert isinstance(p["n"], int)


def test_every_trial_meets_the_linear_constraints(on_mixed):
    for p in on_mixed[1]:
        assert p["x"] + p["step"] <= 1.2 + 1e-9
        assert p["size"] - 4 * p["x"] <= 2 + 1e-8


def test_the_optimum_of_a_mixed_space_is_found(on_mixed):
    client, trials = on_mixed
    best, _, index, _ = client.get_best_parameterization()
    assert best == trials[index]
    assert mixed(best)["loss"] < -0.14


def test_an_equality_constraint_is_kept():
    client = new_client()
    host.parts(client)[0].search_space.add_parameter_constraints(
        [ParameterConstraint(equality="x + y == 0.5")]
    )
    trials = run(client, bowl, 12)
    np.testing.assert_allclose(xy(trials).sum(axis=1), 0.5, atol=1e-9)
    assert np.abs(xy(trials)[:, 0] - 0.1).min() < 0.01


def test_fixed_parameters_are_optimised_around():
    client = new_client()
    attach(client, bowl, 20)
    (point,) = client.get_next_trials(1, fixed_parameters={"y": 0.61}).values()
    assert point == {"x": pytest.approx(0.3, abs=0.05), "y": 0.61}


def test_the_two_adapters_hold_the_same_weights():
    client, study = new_client(), optuna.create_study(sampler=HackSampler(seed=0))

    def bowl(p):  # With no more decimals than Ax stores.
        return {"loss": np.round(ax_helpers.bowl(p)["loss"], 10)}

    space = dict.fromkeys("xy", optuna.distributions.FloatDistribution(0, 1))
    study.add_trials(
        [
            optuna.create_trial(params=p, distributions=space, value=bowl(p)["loss"])
            for p in run(client, bowl, 5)
        ]
    )
    for _ in range(8):
        (p,), trial = run(client, bowl, 1), study.ask(space)
        assert trial.params == p
        study.tell(trial, bowl(p)["loss"])
    assert kernel_weights(client) == hack_plugins.optuna.kernel_weights(study)


@pytest.mark.parametrize("scale", [1, 1e-8])
def test_an_outcome_constraint_is_met_at_any_scale(scale):
    client = new_client(outcome_constraints=[f"cost <= {0.4 * scale:.12f}"], **FEW)

    def evaluate(p):
        return {"loss": scale * bowl(p)["loss"], "cost": scale * (p["x"] + p["y"])}

    attach(client, evaluate, 10)
    before = torch.get_rng_state()
    trials = run(client, evaluate, 5)
    assert min(bowl(p)["loss"] for p in trials if p["x"] + p["y"] <= 0.4) < 0.135
    assert kernel_weights(client, "cost") != kernel_weights(client)
    assert torch.equal(torch.get_rng_state(), before)


def test_a_constraint_relative_to_a_baseline():
    client = new_client(outcome_constraints=["yield_ >= 1.05 * baseline"], **FEW)

    def evaluate(p):
        return bowl(p) | {"yield_": 1 + p["x"]}

    client.complete_trial(
        client.attach_baseline({"x": 0.5, "y": 0.5}), evaluate({"x": 0.5, "y": 0.5})
    )
    assert np.abs(xy(run(client, evaluate, 10)[6:])[:, 0] - 0.575).min() < 0.02


def test_each_arm_of_a_batch_trial_is_scored_once():
    client = new_client()
    run(client, bowl, 6)
    experiment, strategy = host.parts(client)
    ((arms,),) = strategy.gen(experiment, n=3)
    trial = experiment.new_batch_trial(arms).mark_running(no_runner_required=True)
    trial.attach_batch_trial_data({arm.name: bowl(arm.parameters) for arm in trial.arms})
    trial.mark_completed()
    run(client, bowl, 1)
    assert n_scored(client) == 1 + 3 + 1


def test_a_penalty_region_is_avoided_and_its_edge_is_found():
    trials = run(new_client(SQUARE[:1]), lambda p: {"loss": -p["x"] if p["x"] <= 0.9 else 1e9}, 18)
    assert max(p["x"] for p in trials if p["x"] <= 0.9) > 0.89
    assert np.median([p["x"] for p in trials[12:]]) == pytest.approx(0.9, abs=0.02)


def test_a_scalarised_objective_in_cat_mode():
    client = new_client(objective="-loss + 0.4*gain", mode="cat", **FEW)
    attach(client, evaluate := lambda p: bowl(p) | {"gain": p["x"]}, 12)
    assert np.abs(xy(run(client, evaluate, 4, batch=2)) - [0.5, 0.6]).max(axis=1).min() < 0.05


@pytest.mark.filterwarnings("ignore:To copy construct")
def test_two_objectives_give_a_pareto_frontier():
    client = new_client(objective="-loss, gain", **FEW)
    attach(client, evaluate := lambda p: bowl(p) | {"gain": 1000 * p["x"]}, 12)
    assert np.abs(xy(run(client, evaluate, 3))[:, 1] - 0.6).max() < 0.15
    weights, frontier = kernel_weights(client), client.get_pareto_frontier()
    assert len(frontier) >= 3
    for parameters, outcome, *_ in frontier:
        assert outcome["gain"][0] == pytest.approx(1000 * parameters["x"], abs=2)
    assert kernel_weights(client) == weights


def test_batches_spread_out_and_late_or_overwritten_results_are_scored_once():
    client = new_client()
    run(client, bowl, 5, batch=5)
    batch = client.get_next_trials(3) | client.get_next_trials(1)
    assert pdist(xy(batch.values())).min() > 0.01
    for index in sorted(batch, reverse=True):
        client.complete_trial(index, bowl(batch[index]))
        run(client, bowl, 1)
    client.attach_data(5, {"loss": 0.77})
    run(client, bowl, 1)
    assert n_scored(client) == 4 + 4 + 1
    assert predict(client, [batch[5]], noisy=True).upper[0] > 0.5


def test_failed_and_abandoned_arms_are_not_offered_again():
    client = new_client([RangeParameterConfig("n", (0, 11), "int")])
    seen = [p["n"] for p in run(client, lambda p: {"loss": p["n"]}, 5)]
    for mark in [client.mark_trial_failed, client.mark_trial_abandoned] * 3 + [print]:
        ((index, parameters),) = client.get_next_trials(1).items()
        seen.append(parameters["n"])
        mark(index)
    assert sorted(seen) == list(range(12))
    with pytest.raises(SearchSpaceExhausted, match="search space is exhausted"):
        client.get_next_trials(1)


def test_progressions_early_stops_and_tracking_metrics():
    client = new_client(**FEW)
    for _ in range(16):
        ((index, p),) = client.get_next_trials(1).items()
        client.attach_data(index, {"loss": bowl(p)["loss"] + 5}, progression=1)
        if index > 3 and bowl(p)["loss"] > 0.1:
            client.mark_trial_early_stopped(index)
        else:
            client.complete_trial(index, bowl(p) | {"time": 2 * p["x"]}, progression=9)
    ((index, p),) = client.get_next_trials(1).items()
    client.attach_data(index, {"loss": 5.0}, progression=1)
    client.get_next_trials(1)
    assert n_scored(client) == 11
    # The early values, 5 too high, were not taken for final ones.
    assert predict(client, [{"x": 1.0, "y": 0.0}]).mean[0] < 2
    assert client.predict([{"x": 0.3, "y": 0.6}])[0]["time"][0] == pytest.approx(0.6, abs=0.05)
    best = client.get_best_parameterization()[2]
    assert client.summarize()["trial_status"][best] == "COMPLETED"


def test_a_given_sem_is_believed():
    def variance(sem):
        client = new_client(warp=False)
        attach(client, lambda p: {"loss": (bowl(p)["loss"], sem)}, 20)
        return predict(client, [{"x": 0.5, "y": 0.5}]).variance[0]

    assert variance(0.1) > 100 * variance(0.001)


def test_a_node_works_alone_and_after_axs_own_sobol():
    sobol = GenerationNode(
        "Sobol", [GeneratorSpec(Generators.SOBOL, {"seed": 0})], [MinTrials(3, "HACK")]
    )
    for nodes in ([hack_node(seed=0)], [sobol, hack_node(seed=0)]):
        client = new_client(strategy=GenerationStrategy(nodes=nodes))
        assert min(bowl(p)["loss"] for p in run(client, bowl, 18)) < 1e-3
        assert n_scored(client) == 13


def test_the_surrogate_works_in_axs_stock_generator_and_is_saved(tmp_path):
    options = {"optimizer_kwargs": {"num_restarts": 2, "raw_samples": 32}}
    spec = GeneratorSpec(
        Generators.BOTORCH_MODULAR,
        {"surrogate": HackSurrogate(**FEW)},
        {"model_gen_options": options},
    )
    client = new_client(strategy=GenerationStrategy(nodes=[GenerationNode("MBM", [spec])]))
    attach(client, bowl, 12)
    assert min(bowl(p)["loss"] for p in run(client, bowl, 2)) < 0.01
    weights = kernel_weights(client)
    client.get_best_parameterization()
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    assert (
        kernel_weights(type(client).load_from_json_file(path))
        == weights
        != {"matern52": 0.5, "se": 0.5}
    )


def test_a_users_kernel_needs_a_name_and_is_then_an_expert():
    with pytest.raises(ValueError, match="register_kernel"):
        hack_generation_strategy(kernels=["se", RBFKernel()])
    register_kernel("quadratic", PolynomialKernel(2))
    client = new_client(kernels=["matern12", "quadratic"], warp=False, n_startup_trials=12)
    run(client, bowl, 15)
    assert kernel_weights(client)["quadratic"] > 0.9
