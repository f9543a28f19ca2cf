"""The modules of the core that pickles of format versions 1 to 3 name, and that no longer exist.

Later pickles name nothing in the core, so this list is complete unless another of the modules that
`tests/test_stored_*.py` and `tests/releases/` load is moved.

A migration is the `__setstate__` of a subclass. It must leave an instance of today's class, because
`copy`, `deepcopy` and a new pickle would otherwise run it again, on today's fields.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from hack_plugins.core.analysis.convergence import Verdict
from hack_plugins.core.ensemble.hedge import HedgeState
from hack_plugins.core.ensemble.mixture import Mixture, Prediction
from hack_plugins.core.ensemble.snapshot import GroupWeights, Snapshot
from hack_plugins.core.gp.kernels.linear import Linear
from hack_plugins.core.gp.kernels.maps import Circle, Focus, Offset, Scaled, Sheared, Stretched
from hack_plugins.core.gp.kernels.radial import (
    Matern12,
    Matern32,
    Matern52,
    RationalQuadratic,
    SquaredExponential,
)
from hack_plugins.core.gp.kernels.registry import register
from hack_plugins.core.gp.process import Data, GaussianProcess
from hack_plugins.core.gp.warp import Warp
from hack_plugins.core.history.tasks import ActiveLearning, LevelSet
from hack_plugins.core.options import Method, Options, named_in_version_1
from hack_plugins.core.space.pool import Column, Pool
from hack_plugins.core.space.predicate import Predicate
from hack_plugins.core.support.notices import Notices
from hack_plugins.core.transfer.sources import Source


class _Unused:
    """Takes the place of an object that is built again when it is needed."""


class _MethodOfVersion1(Method):
    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, kernel in state["kernels"].items():
            if not isinstance(kernel, _Unused):
                vars(kernel)["_name"] = name
                register(name, kernel, replace=False)
        options = {name: state[name] for name in state.keys() & Options.__annotations__.keys()}
        preset = state["preset_name"]
        options |= {"preset": preset, "kernels": named_in_version_1(list(state["kernels"]), preset)}
        object.__setattr__(self, "__class__", Method)
        Method.__init__(self, **options)


def _migrated(cls: type, **renamed: str) -> type:
    """Unpickles as `cls`, with today's names for its fields and for those of its members."""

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
    "history.sources": _named(_migrated(Source, doubt="extra_noise", numbers="trial_numbers")),
    "mixture.hedge": {"Ledger": HedgeState},
    "mixture.method": _named(Method),
    "mixture.mixture": _named(_migrated(Mixture, doubt="extra_noise"), Prediction),
    "mixture.snapshot": {
        "Snapshot": _migrated(Snapshot, contest="groups", ledger="hedge_state", shares="weights"),
        "Contest": GroupWeights,
    },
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
    """Unpickling imports the package first. The finder comes last, so a real module always wins."""
    sys.meta_path.append(_Finder())
