import pytest
from ax.api.client import Client

from hack_plugins.ax import weight_history
from tests.ax_helpers import attach, bowl, new_client, run


def test_the_evolution_strategy_keeps_a_linear_constraint_and_resumes_exactly(tmp_path):
    client = new_client(parameter_constraints=["x + y <= 0.7"], kernels=["matern52"])
    for i in range(120):
        p = {"x": i % 12 / 35, "y": i // 12 / 30}
        client.complete_trial(client.attach_trial(p), bowl(p))
    seen = run(client, bowl, 24, batch=2)
    assert (weight_history(client, strategies=True)["strategy"] == "cma_es").sum() > 8
    assert max(p["x"] + p["y"] for p in seen) <= 0.7 + 1e-9
    assert min(bowl(p)["loss"] for p in seen) == pytest.approx(0.02, abs=1e-3)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    assert run(Client.load_from_json_file(path), bowl, 4, batch=2) == run(client, bowl, 4, batch=2)


@pytest.mark.filterwarnings("ignore:No trial has reported")
@pytest.mark.parametrize("edit", ["constraint", "widened"])
def test_a_long_experiment_follows_an_edit(edit):
    def evaluate(p):
        return {"loss": (p["x"] - centre) ** 2 + (p["y"] - 0.6) ** 2}

    centre, wanted = (0.3, 0.8) if edit == "constraint" else (2.2, 2.2)
    client = new_client(kernels=["matern52"])
    attach(client, evaluate, 120)
    run(client, evaluate, 12)
    if edit == "constraint":
        client.configure_optimization("-loss", ["reach >= 0.8"])
    else:
        space = client._experiment.search_space.clone()
        space["x"].update_range(upper=3)
        client._experiment.search_space = space
    seen = run(client, lambda p: evaluate(p) | ({"reach": p["x"]} if centre < 1 else {}), 20)
    assert min(abs(p["x"] - wanted) + abs(p["y"] - 0.6) for p in seen) < 0.15


def test_only_the_trials_that_the_model_chose_have_a_prediction():
    client = new_client(kernels=["matern52"])
    attach(client, bowl, 120)
    run(client, bowl, 30)
    strategies = weight_history(client, strategies=True)["strategy"]
    runs = {i: client._experiment.trials[i].generator_run for i in strategies.index}
    assert 0 < (strategies == "cma_es").sum() < len(strategies)
    for index, strategy in strategies.items():
        assert (runs[index].model_predictions is None) == (strategy == "cma_es")
    assert client.predict([{"x": 0.9, "y": 0.1}])[0]["loss"][0] == pytest.approx(
        bowl({"x": 0.9, "y": 0.1})["loss"], abs=0.05
    )


def test_data_that_change_after_a_trial_was_read_are_read_again():
    client = new_client(kernels=["matern52"])
    run(client, bowl, 8)
    client.attach_data(2, {"loss": -5.0})
    client.mark_trial_abandoned(client.attach_trial({"x": 0.5, "y": 0.5}))
    client.get_next_trials(1)
    history = client._generation_strategy.adapter.models.history
    assert history.values_of("loss")[2] == -5.0
    assert history.failed.tolist() == [False] * 8 + [True, False]
