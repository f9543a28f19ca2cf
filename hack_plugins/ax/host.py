"""Every read of Ax's private attributes, apart from what a subclass inherits from its base."""

from inspect import getattr_static
from typing import Any

from ax.api.client import Client
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.core.objective import Objective
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.generation_strategy.generator_spec import GeneratorSpec

from hack_plugins.core.support import kind_of

GENERATOR_KEYS = START_KEY, MODEL_KEY = "HACK-Start", "HACK"
# A strategy sets this attribute of each of its nodes to itself.
STRATEGY_ATTRIBUTE = "_generation_strategy"
# Where a `Client` holds its early stopping strategy.
EARLY_STOPPING_ATTRIBUTE = "_maybe_early_stopping_strategy"
# The method behind every client's best point, and the function that centres Ax's slice plots.
BEST_TRIAL = "_get_best_trial"
HELD_SETTING = "_get_best_trial_info"


def is_client(given: object) -> bool:
    """Whether it is a client.

    `AxClient` and the orchestrator go by their attribute, as they are slow to import.
    """
    has_strategy = getattr_static(given, "generation_strategy", None) is not None
    return isinstance(given, Client) or has_strategy


def parts(client: Any) -> tuple[Experiment, GenerationStrategy | None]:
    """The experiment and strategy of a `Client`, the older `AxClient`, or an orchestrator."""
    if isinstance(client, Client):
        return client._experiment, client._maybe_generation_strategy
    if not is_client(client):
        raise TypeError(f"client must be an Ax Client or AxClient, got {kind_of(client)}.")
    return client.experiment, client.generation_strategy


def orchestrated_parts(client: Client) -> tuple[Experiment, GenerationStrategy, Any]:
    """What `run_trials` gives its orchestrator: the experiment, the strategy and the storage."""
    return client._experiment, client._generation_strategy_or_choose(), client._storage_config


def experiment_if_any(client: Client) -> Experiment | None:
    return client._maybe_experiment


def properties(experiment: Experiment) -> dict[str, Any]:
    return experiment._properties


def data_rows(data: Data) -> list[DataRow]:
    """The data's rows, which never change in place and are far cheaper than its frame."""
    return data._data_rows


def save_properties(client: Client) -> None:
    """Save the properties to the client's database, if any. Ax's other saves leave them out."""
    client._update_experiment_properties_in_db(client._experiment)


def save_trial(client: Client, index: int) -> None:
    """Save a trial to the client's database, if it has one."""
    experiment = client._experiment
    client._save_or_update_trial_in_db_if_possible(experiment, experiment.trials[index])


def objective_terms(objective: Objective) -> list[list[tuple[str, float]]]:
    """The signatures and weights of each objective's metrics."""
    signatures = objective.metric_name_to_signature
    return [[(signatures[name], w) for name, w in terms] for terms in objective._parsed[1]]


def experiment_of(node: GenerationNode) -> Experiment | None:
    return getattr(node._generation_strategy, "_experiment", None)


def take_adapter(spec: GeneratorSpec) -> Any:
    """Its fitted adapter, if any. It is left without one, so that its next fit makes a new one."""
    adapter = spec._fitted_adapter
    spec._fitted_adapter = None
    return adapter


def generator_runs(strategy: GenerationStrategy) -> list[GeneratorRun]:
    return strategy._generator_runs


def newest_run(experiment: Experiment) -> GeneratorRun | None:
    """The last that one of HACK's nodes made."""
    runs = [run for _, trial in sorted(experiment.trials.items()) for run in trial.generator_runs]
    return next((run for run in reversed(runs) if generator_key(run) in GENERATOR_KEYS), None)


def generator_key(run: GeneratorRun) -> str | None:
    return run._generator_key


def generator_kwargs(run: GeneratorRun) -> dict[str, Any]:
    return run._generator_kwargs or {}


def node_name(run: GeneratorRun) -> str | None:
    return run._generation_node_name


def state_text(run: GeneratorRun) -> Any:
    return (run._generator_state_after_gen or {}).get("state")
