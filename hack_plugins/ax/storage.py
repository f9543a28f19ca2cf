"""Teach Ax's JSON codecs, which its SQL storage uses too, the classes that a strategy may hold."""

from typing import Any

from ax.storage.json_store.encoders import (
    generation_node_to_dict,
    generation_strategy_to_dict,
    pausing_criterion_to_dict,
    transition_criterion_to_dict,
)
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from hack_plugins.ax import column_limit, host
from hack_plugins.ax.batches import PartialBatchStrategy
from hack_plugins.ax.early_stopping import HackEarlyStopping
from hack_plugins.ax.nodes import HackGenerators, HackNode, MinResults, PoolRowsLeft
from hack_plugins.ax.state import State, dump_method, load_method
from hack_plugins.ax.stopping import StopWhenConverged
from hack_plugins.ax.surrogate import HackSurrogate


def _encode_surrogate(surrogate: HackSurrogate) -> dict[str, Any]:
    method = dump_method(surrogate.method)
    state = surrogate.state.dumps()
    return {"__type": "HackSurrogate", "method": method, "state": state}


def _decode_surrogate(method: str, state: str) -> HackSurrogate:
    return HackSurrogate.resumed(load_method(method), State.loads(state))


def _encode_node(node: HackNode) -> dict[str, Any]:
    """Encode it as a stock node inside a wrapper, so that Ax's own decoder does the work."""
    node.screen_sources(host.experiment_of(node))
    return {
        "__type": "HackNode",
        "node": generation_node_to_dict(node) | {"__type": "GenerationNode"},
    }


def _decode_node(node: Any) -> HackNode:
    node.__class__ = HackNode
    return node


def _encode_strategy(strategy: PartialBatchStrategy) -> dict[str, Any]:
    """Encode it as a stock strategy. Its nodes change its class again when it is loaded."""
    return generation_strategy_to_dict(strategy) | {"__type": "GenerationStrategy"}


def _encode_stopping(stopping: StopWhenConverged) -> dict[str, Any]:
    return {"__type": "HackStopWhenConverged", "tolerance": stopping.tolerance}


def _encode_early_stopping(strategy: HackEarlyStopping) -> dict[str, Any]:
    return {"__type": "HackEarlyStopping", **strategy.options}


def register() -> None:
    CORE_ENCODER_REGISTRY[HackEarlyStopping] = _encode_early_stopping
    CORE_DECODER_REGISTRY["HackEarlyStopping"] = HackEarlyStopping
    column_limit.register()
    CORE_ENCODER_REGISTRY[HackSurrogate] = _encode_surrogate
    CORE_ENCODER_REGISTRY[PoolRowsLeft] = pausing_criterion_to_dict
    CORE_ENCODER_REGISTRY[MinResults] = transition_criterion_to_dict
    CORE_ENCODER_REGISTRY[HackNode] = _encode_node
    CORE_ENCODER_REGISTRY[PartialBatchStrategy] = _encode_strategy
    CORE_ENCODER_REGISTRY[StopWhenConverged] = _encode_stopping
    CORE_DECODER_REGISTRY["HackStopWhenConverged"] = StopWhenConverged
    CORE_DECODER_REGISTRY["MinResults"] = MinResults
    CORE_DECODER_REGISTRY["HackNode"] = _decode_node
    CORE_DECODER_REGISTRY["HackSurrogate"] = _decode_surrogate
    CORE_DECODER_REGISTRY["PoolRowsLeft"] = PoolRowsLeft
    CORE_DECODER_REGISTRY["HackGenerators"] = HackGenerators
