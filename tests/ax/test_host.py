"""If one of these fails, Ax has moved something private: mend hack_plugins/ax to follow it."""

import ast
import inspect
import json
from pathlib import Path

import ax
import pytest
from ax.adapter.torch import TorchAdapter
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generators.torch.botorch_modular.generator import BoTorchGenerator
from ax.generators.torch.botorch_modular.surrogate import Surrogate
from ax.orchestration.orchestrator import Orchestrator, OrchestratorOptions
from ax.runners.synthetic import SyntheticRunner

from hack_plugins.ax import host, kernel_weights, patches
from tests.ax_helpers import bowl, new_client, run
from tests.helpers import python


def test_axs_attributes_are_where_host_expects_them():
    client = new_client()
    run(client, bowl, 6)
    experiment, strategy = host.parts(client)
    last = host.generator_runs(strategy)[-1]
    assert last.arms == experiment.trials[5].arms
    assert (host.generator_key(last), host.node_name(last)) == ("HACK", "HACK")
    assert list(json.loads(host.state_text(last))["metrics"]) == ["loss"]


def test_an_orchestrator_answers_as_its_client_does():
    client = new_client()
    run(client, bowl, 7)
    experiment, strategy = host.parts(client)
    experiment.runner = SyntheticRunner()
    orchestrator = Orchestrator(experiment, strategy, OrchestratorOptions(validate_metrics=False))
    assert kernel_weights(orchestrator) == kernel_weights(client)
    assert len(set(kernel_weights(client).values())) > 1


@pytest.mark.parametrize(
    ("base", "hook", "arguments"),
    [
        (TorchAdapter, "_fit", "search_space experiment_data"),
        (TorchAdapter, "gen", "n search_space optimization_config pending_observations"),
        (TorchAdapter, "_set_kwargs_to_save", "generator_key generator_kwargs adapter_kwargs"),
        (GenerationNode, "_fit", "experiment data"),
        (TorchAdapter, "_cross_validate", "search_space cv_training_data cv_test_points"),
        (TorchAdapter, "_process_and_transform_data", "experiment data"),
        (TorchAdapter, "_compute_in_design", "search_space experiment_data"),
        (TorchAdapter, "_transform_observation_features", "observation_features"),
        (GenerationStrategy, "_gen_with_multiple_nodes", "experiment n"),
        (BoTorchGenerator, "_get_state", ""),
    ],
)
def test_the_hooks_that_the_subclasses_use_are_still_there(base, hook, arguments):
    expected = ["self", *arguments.split()]
    assert list(inspect.signature(getattr(base, hook)).parameters)[: len(expected)] == expected


def test_axs_own_surrogate_still_reads_its_fit_from_these_attributes():
    surrogate = Surrogate()
    names = ("model", "training_data", "outcomes")
    for name in names:
        setattr(surrogate, f"_{name}", [name])
    assert [getattr(surrogate, name) for name in names] == [[name] for name in names]
    assert "_last_search_space_digest" in vars(surrogate)


def test_a_strategy_still_gets_its_adapter_from_the_nodes_property():
    client = new_client()
    run(client, bowl, 6)
    experiment, strategy = host.parts(client)
    assert isinstance(vars(GenerationNode)["_fitted_adapter"], property)
    assert getattr(strategy.current_node, host.STRATEGY_ATTRIBUTE) is strategy
    assert host.experiment_of(strategy.current_node) is experiment
    assert strategy.adapter.models.history.n_results == 6


def test_no_module_of_ax_keeps_a_function_that_we_have_patched():
    """It imports every module that names one before our package does, which is the hard order."""
    functions = {name for owner, name, _ in patches.PATCHES if inspect.ismodule(owner)}
    root = Path(ax.__file__).parent
    importers = [
        (
            ".".join(("ax", *path.relative_to(root).with_suffix("").parts)),
            alias.asname or alias.name,
        )
        for path in root.rglob("*.py")
        if "tests" not in path.parts and any(map((text := path.read_text()).count, functions))
        for node in ast.parse(text).body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name in functions
    ]
    code = f"""
from importlib import import_module
found = [(import_module(module), name) for module, name in {importers}]
import hack_plugins.ax
files = (getattr(module, name).__code__.co_filename for module, name in found)
print([pair for pair, file in zip(found, files) if "hack_plugins" not in file])
"""
    assert importers
    assert python(code).splitlines()[-1] == "[]"
