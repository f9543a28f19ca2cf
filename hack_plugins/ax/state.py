"""What is saved with an Ax strategy. It is JSON text, which Ax's storages pass through as it is."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ax.core.experiment import Experiment

from hack_plugins import _migrations
from hack_plugins.ax import host
from hack_plugins.core.curves import AUTO
from hack_plugins.core.experts import Snapshot, WeightsAndLosses
from hack_plugins.core.options import Method
from hack_plugins.core.support import FORMAT_VERSION, Notices, check_version
from hack_plugins.core.tables import Descriptors, Pool
from hack_plugins.core.transfer import load_sources


def dump_method(method: Method) -> str:
    return json.dumps({"version": FORMAT_VERSION, "options": method.to_json()})


def load_method(text: str) -> Method:
    stored = json.loads(text)
    check_version(stored["version"])
    return Method.from_json(_migrations.method_options(stored["options"], stored["version"]))


# Ax builds a new generator for every trial.
load_pool = lru_cache(maxsize=1)(Pool.loads)
load_descriptors = lru_cache(maxsize=4)(Descriptors.loads)
load_related = lru_cache(maxsize=4)(load_sources)


def method_from(arguments: Mapping[str, Any]) -> Method:
    """The method with its inputs, from a generator's arguments. Those of a run lack the tables."""
    text, pool = arguments.get("method"), arguments.get("pool")
    return (Method() if text is None else load_method(text)).with_inputs(
        arguments.get("seed", 0),
        None if pool is None else load_pool(pool),
        load_related(arguments.get("related") or "[]"),
        load_descriptors(arguments.get("descriptors") or "{}"),
    )


@dataclass
class State:
    """One snapshot per metric signature, and the warnings already given."""

    snapshots: Mapping[str, Snapshot] = field(default_factory=dict)
    notices: Notices = field(default_factory=Notices)

    def dumps(self) -> str:
        metrics = {metric: snapshot.to_json() for metric, snapshot in self.snapshots.items()}
        stored = {
            "version": FORMAT_VERSION,
            "metrics": metrics,
            "warned": sorted(self.notices.given),
        }
        return json.dumps(stored, separators=(",", ":"))

    @classmethod
    def loads(cls, text: str | None) -> "State":
        if text is None:
            return cls()
        try:
            stored = json.loads(text)
            check_version(stored["version"])
            snapshots = {name: Snapshot.from_json(one) for name, one in stored["metrics"].items()}
            return cls(snapshots, Notices(stored["warned"]))
        except (AttributeError, KeyError, TypeError, ValueError):
            blank = cls()
            blank.notices.warn("The stored HACK state is damaged. It is rebuilt from the trials.")
            return blank


def warned_in(text: str | None) -> set[str]:
    """The warnings that a state holds. A damaged one is reported where it is needed."""
    try:
        return set(json.loads(text or "{}").get("warned", ()))
    except (AttributeError, TypeError, ValueError):
        return set()


# The key of an arm's metadata that holds the weights and losses behind it. Ax leaves a generator's
# state out of a load with `reduced_state`, and keeps this.
WEIGHTS = "hack:standings"
# The key that holds the name of the strategy that chose the arm.
STRATEGY = "hack:strategy"
# The key that holds the strategies' states as JSON text, where they changed with this arm.
STRATEGY_STATES = "hack:strategy_states"
# The key of an experiment's properties that holds its early stopping strategy, if that is or holds
# a `HackEarlyStopping`, and the key for the kind of steps that the latter was given.
EARLY_STOPPING = "hack:early_stopping"
STEPS = "hack:steps"
# The key of a trial's stop metadata that says why that strategy stopped it.
PRUNED = "hack:pruned"
# The key of a trial's run metadata that says what it is for, if `confirm` asked for it.
RERUN = "hack:rerun"


def dump_weights(state: State) -> str:
    weights_and_losses = {
        metric: snapshot.weights_and_losses() for metric, snapshot in state.snapshots.items()
    }
    return json.dumps(weights_and_losses, separators=(",", ":"))


def load_weights(text: str | None) -> dict[str, WeightsAndLosses]:
    return json.loads(text) if text else {}


def stated_steps(experiment: Experiment) -> str:
    """The `steps` of its `HackEarlyStopping`, as a client keeps it or as it last ran."""
    properties = host.properties(experiment)
    kept = json.loads(properties.get(EARLY_STOPPING, "{}"))
    return str(kept.get("steps") or properties.get(STEPS, AUTO))
