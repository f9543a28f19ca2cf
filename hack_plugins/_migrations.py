"""Every migration of what earlier releases have stored. `docs/format.md` describes the formats.

The first part brings stored data to today's form. The second stands in for the modules and classes
that pickles of format versions 1 to 3 name, and that no longer exist. Later pickles name nothing in
the core, so that part is complete unless another module that the tests' old pickles name is moved.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from hack_plugins.core.analysis import Verdict
from hack_plugins.core.curves import Curve
from hack_plugins.core.experts import GroupWeights, HedgeState, Mixture, Prediction, Snapshot
from hack_plugins.core.gp import (
    Circle,
    Data,
    Focus,
    GaussianProcess,
    Linear,
    Matern12,
    Matern32,
    Matern52,
    Offset,
    RationalQuadratic,
    Scaled,
    Sheared,
    SquaredExponential,
    Stretched,
    Warp,
    register,
)
from hack_plugins.core.history import ActiveLearning, LevelSet
from hack_plugins.core.options import Method, Options
from hack_plugins.core.space import Predicate
from hack_plugins.core.support import FORMAT_VERSION, Notices
from hack_plugins.core.tables import Column, Pool
from hack_plugins.core.transfer import Source, dump_sources

# Format version 1 spelt out these default kernels, where later ones leave them to the preset.
_KERNELS_OF_VERSION_1 = ["matern52", "matern32", "rq", "per", "focus", "rotated"]


def method_options(options: Mapping[str, Any], version: int) -> Mapping[str, Any]:
    """A method's options, from those that were stored in this format version."""
    is_default = (options["preset"], options["kernels"]) == ("default", _KERNELS_OF_VERSION_1)
    return {**options, "kernels": None} if version == 1 and is_default else options


def sampler_state(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickled `HackSampler`. Version 1 held objects in place of plain data."""
    state = dict(state)
    if (settings := state.pop("_settings", None)) is not None:
        state["_options"] = {
            "version": 1,
            "method": settings.method.to_json(),
            "seed": settings.seed,
            "pool": settings.pool and settings.pool.stored(),
            "warned": settings.notices.given,
        }
    added_later: dict[str, Any] = {
        "related": "[]",
        "urls": [],
        "allowed": None,
        "descriptors": "{}",
    }
    return state | {"_options": added_later | state["_options"]}


def sampler_record(state: Any, unchosen: Sequence[int]) -> dict[str, Any]:
    """The fields of a study's record of its sampler, which release 0.4 left to its trials' states.

    Those do not say which trials `allowed` forbade, so it may be any that were `unchosen` by HACK.
    """
    return {
        "options": state.options,
        "forbidden": frozenset(unchosen) if state.has_predicate else None,
        "has_descriptors": state.has_descriptors,
    }


def generator_arguments(state: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a pickled Ax generator. Up to version 3, a pickle held its attributes."""
    if "arguments" in state:
        return dict(state["arguments"])
    return {
        "method": json.dumps({"version": FORMAT_VERSION, "options": state["method"].to_json()}),
        "seed": state["seed"],
        "pool": state["pool"] and state["pool"].dumps(),
        "state": None if state.get("is_new") else state["last_state"].dumps(),
        "related": dump_sources(state.get("sources", ())),
        "allowed": state.get("allowed"),
    }


def restore_lost_classes(*names: str) -> None:
    """Give modules that still exist the classes that old pickles look for there, by full name."""
    for name in names:
        module, _, cls = name.rpartition(".")
        setattr(sys.modules[module], cls, _Unused)


# The classes that the adapters' modules have lost.
LOST_IN_OPTUNA = ("hack_plugins.optuna.planner.Settings",)
LOST_IN_AX = ("hack_plugins.ax.space.Axis", "hack_plugins.ax.adapter._Asked")


class _Unused:
    """Takes the place of an object that is built again when it is needed."""


class _MethodOfVersion1(Method):
    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, kernel in state["kernels"].items():
            if not isinstance(kernel, _Unused):
                vars(kernel)["_name"] = name
                register(name, kernel, replace=False)
        options = {name: state[name] for name in state.keys() & Options.__annotations__.keys()}
        options |= {"preset": state["preset_name"], "kernels": list(state["kernels"])}
        object.__setattr__(self, "__class__", Method)
        Method.__init__(self, **method_options(options, 1))


def _migrated(cls: type, **renamed: str) -> type:
    """A class that unpickles as `cls`, with today's names for its fields and its members' fields.

    It must leave an instance of today's class, or a copy of that would be migrated again.
    """

    def restore(self: Any, state: dict[str, Any]) -> None:
        vars(self).update(state)
        object.__setattr__(self, "__class__", cls)
        for fields in (vars(one) for one in (self, *state.values()) if hasattr(one, "__dict__")):
            for old in renamed.keys() & fields.keys():
                fields[renamed[old]] = fields.pop(old)

    return type(cls.__name__, (cls,), {"__setstate__": restore})


def _named(*classes: type) -> dict[str, type]:
    return {cls.__name__: cls for cls in classes}


# By module, the classes that are still needed. Any other name in these modules is `_Unused`.
_MODULES: dict[str, dict[str, type]] = {
    # Version 1.
    **{name: {} for name in ("kernels", "kernels.linear", "kernels.maps", "kernels.radial")},
    "method": {"Method": _MethodOfVersion1},
    "notices": _named(Notices),
    "pool": _named(Pool, Column),
    "tasks": _named(LevelSet, ActiveLearning),
    # Versions 2 and 3.
    **{f"experts{name}": {} for name in (".kernels", ".related", ".specialists")},
    **{f"mixture{name}": {} for name in ("", ".atlas", ".kin", ".models", ".panel", ".step")},
    "convergence": _named(Verdict),
    "experts.expert": {
        "Expert": GaussianProcess,
        "Data": _migrated(Data, rows="features", doubt="extra_noise"),
    },
    "experts.kernels.linear": _named(Linear),
    "experts.kernels.maps": _named(Scaled, Offset, Circle, Focus, Sheared, Stretched),
    "experts.kernels.radial": _named(
        SquaredExponential, Matern12, Matern32, Matern52, RationalQuadratic
    ),
    "experts.warp": _named(Warp),
    "history.curves": _named(Curve),
    "history.sources": _named(_migrated(Source, doubt="extra_noise", numbers="trial_numbers")),
    "mixture.hedge": {"Ledger": HedgeState},
    "mixture.method": _named(Method),
    "mixture.mixture": _named(_migrated(Mixture, doubt="extra_noise"), Prediction),
    "mixture.snapshot": {
        "Snapshot": _migrated(Snapshot, contest="groups", ledger="hedge_state", shares="weights"),
        "Contest": GroupWeights,
    },
    "space.pool": _named(Pool, Column),
    "space.rule": {"Rule": Predicate},
}
_CLASSES = {f"hack_plugins.core.{name}": classes for name, classes in _MODULES.items()}
_CLASSES["hack_plugins.ax.facts"] = {}


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _CLASSES else None

    def exec_module(self, module: ModuleType) -> None:
        def unused(name: str) -> type:
            if not name[0].isupper():
                raise AttributeError(name)
            return _Unused

        vars(module).update(_CLASSES[module.__name__], __getattr__=unused)


def install() -> None:
    """Let old pickles find their classes. The finder comes last, so a real module always wins."""
    restore_lost_classes(*LOST_IN_OPTUNA)
    sys.meta_path.append(_Finder())
