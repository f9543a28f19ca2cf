"""The modules that a pickle of format version 1 names, which held the sampler's insides."""

import sys
from types import ModuleType
from typing import Any

from hack_plugins.core.experts import register
from hack_plugins.core.history import ActiveLearning, LevelSet
from hack_plugins.core.mixture import Method, Options, named_in_version_1
from hack_plugins.core.space import Column, Pool
from hack_plugins.core.support import Notices


class _Unused:
    """Takes the place of a built-in kernel or a preset. Those are looked up by name."""


class _StoredMethod(Method):
    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, kernel in state["kernels"].items():
            if not isinstance(kernel, _Unused):
                vars(kernel)["_name"] = name
                register(name, kernel, replace=False)
        options = {name: state[name] for name in state.keys() & Options.__annotations__.keys()}
        preset = state["preset_name"]
        options |= {"preset": preset, "kernels": named_in_version_1(list(state["kernels"]), preset)}
        super().__init__(**options)


def _unused(*names: str) -> dict[str, type]:
    return dict.fromkeys(names, _Unused)


_MODULES: dict[str, dict[str, type]] = {
    "kernels": {},
    "kernels.linear": _unused("Linear"),
    "kernels.maps": _unused("Scaled", "Offset", "Circle", "Focus", "Sheared"),
    "kernels.radial": _unused(
        "SquaredExponential", "Matern12", "Matern32", "Matern52", "RationalQuadratic"
    ),
    "method": {"Method": _StoredMethod, "Preset": _Unused},
    "notices": {"Notices": Notices},
    "pool": {"Pool": Pool, "Column": Column},
    "tasks": {"LevelSet": LevelSet, "ActiveLearning": ActiveLearning},
}


def install() -> None:
    """Unpickling imports the package first, and so finds them."""
    for name, classes in _MODULES.items():
        module = ModuleType(f"hack_plugins.core.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
