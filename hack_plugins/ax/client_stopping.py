"""Make a `Client` keep a `HackEarlyStopping`, and use it in `run_trials`.

A client whose strategy has no part of ours is left as Ax has it.
"""

import json
from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any

from ax.api.client import Client
from ax.api.utils.storage import db_settings_from_storage_config
from ax.early_stopping.strategies import BaseEarlyStoppingStrategy, LogicalEarlyStoppingStrategy
from ax.exceptions.storage import JSONEncodeError
from ax.orchestration.orchestrator import Orchestrator, OrchestratorOptions
from ax.storage.json_store.decoder import object_from_json
from ax.storage.json_store.encoder import object_to_json

from hack_plugins.ax import host
from hack_plugins.ax.early_stopping import HackEarlyStopping
from hack_plugins.ax.state import EARLY_STOPPING, STEPS
from hack_plugins.core.support import Notices


def _holds_ours(strategy: BaseEarlyStoppingStrategy | None) -> bool:
    if isinstance(strategy, LogicalEarlyStoppingStrategy):
        return _holds_ours(strategy.left) or _holds_ours(strategy.right)
    return isinstance(strategy, HackEarlyStopping)


def _dumps(strategy: BaseEarlyStoppingStrategy) -> str | None:
    """Our options, or Ax's JSON of a combination. None if a part of that cannot be saved."""
    if isinstance(strategy, HackEarlyStopping):
        return json.dumps(strategy.options)
    try:
        return json.dumps(object_to_json(strategy))
    except JSONEncodeError:
        Notices().warn(
            "This early stopping strategy has a part that Ax cannot save. Set it again after "
            "you load the client."
        )
        return None


def _loads(text: str) -> BaseEarlyStoppingStrategy:
    stored = json.loads(text)
    return object_from_json(stored) if "__type" in stored else HackEarlyStopping(**stored)


def _record(client: Client) -> None:
    """Keep the client's strategy in its experiment's properties, or drop the one that is there."""
    strategy = vars(client).get(host.EARLY_STOPPING_ATTRIBUTE)
    if (experiment := host.experiment_if_any(client)) is None:
        return
    properties = host.properties(experiment)
    before = properties.pop(EARLY_STOPPING, None)
    if _holds_ours(strategy) and (text := _dumps(strategy)):
        properties[EARLY_STOPPING] = text
    if properties.get(EARLY_STOPPING) != before:
        properties.pop(STEPS, None)
        host.save_properties(client)


class KeptStrategy:
    """Takes the place of the `Client`'s attribute for its early stopping strategy."""

    def __get__(self, client: Client | None, owner: type | None = None) -> Any:
        if client is None:
            return None
        own = vars(client)
        experiment = host.experiment_if_any(client)
        is_unset = own.get(host.EARLY_STOPPING_ATTRIBUTE) is None
        text = None if experiment is None else host.properties(experiment).get(EARLY_STOPPING)
        if is_unset and text:
            own[host.EARLY_STOPPING_ATTRIBUTE] = _loads(text)
        return own.get(host.EARLY_STOPPING_ATTRIBUTE)

    def __set__(self, client: Client, strategy: BaseEarlyStoppingStrategy | None) -> None:
        vars(client)[host.EARLY_STOPPING_ATTRIBUTE] = strategy
        _record(client)


def recording_strategy(stock: Callable[..., None]) -> Callable[..., None]:
    """A method that gives a client its experiment, which then also gets the client's strategy."""

    @wraps(stock)
    def method(self: Client, *args: Any, **kwargs: Any) -> None:
        stock(self, *args, **kwargs)
        if vars(self).get(host.EARLY_STOPPING_ATTRIBUTE) is not None:
            _record(self)

    return method


def stopping_trials(stock: Callable[..., None]) -> Callable[..., None]:
    """Wrap `Client.run_trials`, so that it uses the client's early stopping strategy."""

    @wraps(stock)
    def run_trials(self: Client, *args: Any, **kwargs: Any) -> None:
        strategy = getattr(self, host.EARLY_STOPPING_ATTRIBUTE)
        if not _holds_ours(strategy):
            return stock(self, *args, **kwargs)
        experiment, generation_strategy, storage = host.orchestrated_parts(self)
        if not any(metric.is_available_while_running() for metric in experiment.metrics.values()):
            Notices().warn(
                "run_trials cannot stop trials early, because no metric's "
                "is_available_while_running() returns True."
            )
            return stock(self, *args, **kwargs)
        bound = signature(stock).bind(self, *args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments
        options = OrchestratorOptions(
            max_pending_trials=given["parallelism"],
            tolerated_trial_failure_rate=given["tolerated_trial_failure_rate"],
            init_seconds_between_polls=given["initial_seconds_between_polls"],
            early_stopping_strategy=strategy,
        )
        settings = storage and db_settings_from_storage_config(storage)
        orchestrator = Orchestrator(experiment, generation_strategy, options, settings)
        orchestrator.run_n_trials(given["max_trials"])
        return None

    return run_trials
