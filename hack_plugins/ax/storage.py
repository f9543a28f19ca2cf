"""Teach Ax's JSON codecs, which its SQL storage uses too, the classes that a strategy may hold."""

from typing import Any

from ax.storage.json_store.encoders import pausing_criterion_to_dict
from ax.storage.json_store.registry import CORE_DECODER_REGISTRY, CORE_ENCODER_REGISTRY

from hack_plugins.ax.nodes import HackGenerators, PoolRowsLeft
from hack_plugins.ax.state import State, dump_method, load_method
from hack_plugins.ax.surrogate import HackSurrogate


def _encode_surrogate(surrogate: HackSurrogate) -> dict[str, Any]:
    method, state = dump_method(surrogate.method), surrogate.state.dumps()
    return {"__type": "HackSurrogate", "method": method, "state": state}


def _decode_surrogate(method: str, state: str) -> HackSurrogate:
    return HackSurrogate.resumed(load_method(method), State.loads(state))


def register() -> None:
    CORE_ENCODER_REGISTRY[HackSurrogate] = _encode_surrogate
    CORE_ENCODER_REGISTRY[PoolRowsLeft] = pausing_criterion_to_dict
    CORE_DECODER_REGISTRY["HackSurrogate"] = _decode_surrogate
    CORE_DECODER_REGISTRY["PoolRowsLeft"] = PoolRowsLeft
    CORE_DECODER_REGISTRY["HackGenerators"] = HackGenerators
