"""Every read of Ax's private attributes, apart from what a subclass inherits from its base."""

from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.generation_strategy.generation_strategy import GenerationStrategy


def parts(client: Client) -> tuple[Experiment, GenerationStrategy | None]:
    return client._experiment, client._maybe_generation_strategy


def generator_runs(strategy: GenerationStrategy) -> list[GeneratorRun]:
    return strategy._generator_runs


def generator_key(run: GeneratorRun) -> str | None:
    return run._generator_key


def node_name(run: GeneratorRun) -> str | None:
    return run._generation_node_name


def state_text(run: GeneratorRun) -> Any:
    return (run._generator_state_after_gen or {}).get("state")
