"""If one of these fails, Ax has moved something private: mend hack_plugins/ax to follow it."""

import inspect
import json

import pytest
from ax.adapter.torch import TorchAdapter
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator

from hack_plugins.ax import HackSurrogate, host
from tests.ax_helpers import bowl, new_client, run


def test_axs_attributes_are_where_host_expects_them():
    client = new_client()
    run(client, bowl, 6)
    experiment, strategy = host.parts(client)
    last = host.generator_runs(strategy)[-1]
    assert last.arms == experiment.trials[5].arms
    assert (host.generator_key(last), host.node_name(last)) == ("HACK", "HACK")
    assert list(json.loads(host.state_text(last))["metrics"]) == ["loss"]


@pytest.mark.parametrize(
    ("base", "hook", "arguments"),
    [
        (TorchAdapter, "_fit", "search_space experiment_data"),
        (TorchAdapter, "_gen", "n search_space pending_observations fixed_features"),
        (TorchAdapter, "_cross_validate", "search_space cv_training_data cv_test_points"),
        (TorchAdapter, "_process_and_transform_data", "experiment data"),
        (TorchAdapter, "_get_transformed_gen_args", "search_space optimization_config"),
        (TorchAdapter, "_get_transformed_model_gen_args", "search_space pending_observations"),
        (TorchAdapter, "_transform_observation_features", "observation_features"),
        (BoTorchGenerator, "_get_state", ""),
    ],
)
def test_the_hooks_that_the_subclasses_use_are_still_there(base, hook, arguments):
    expected = ["self", *arguments.split()]
    assert list(inspect.signature(getattr(base, hook)).parameters)[: len(expected)] == expected


def test_a_surrogate_still_keeps_its_fit_in_these_attributes():
    names = {"_model", "_training_data", "_outcomes", "_last_search_space_digest"}
    assert names <= vars(HackSurrogate()).keys()
