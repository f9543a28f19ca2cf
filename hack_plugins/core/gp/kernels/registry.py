"""The kernels that can be experts, by name."""

from collections.abc import Mapping
from typing import Any

from hack_plugins.core.gp.kernels.base import Kernel
from hack_plugins.core.gp.kernels.linear import Linear
from hack_plugins.core.gp.kernels.maps import Circle, Focus, Sheared, Stretched
from hack_plugins.core.gp.kernels.radial import (
    Matern12,
    Matern32,
    Matern52,
    RationalQuadratic,
    SquaredExponential,
)

BUILT_IN: dict[str, Kernel] = {
    "se": SquaredExponential(),
    "matern12": Matern12(),
    "matern32": Matern32(),
    "matern52": Matern52(),
    "rq": RationalQuadratic(),
    "lin": Linear(),
    "per": SquaredExponential(Circle()),
    "focus": Matern52(Focus()),
    "rotated": Matern52(Sheared()),
    "stretched": Matern32(Stretched()),
}
# Users may have given a later built-in's name to a kernel of their own, which then keeps it.
_RESERVED = [name for name in BUILT_IN if name != "stretched"]
_registered: dict[str, Kernel] = {}


class UnknownKernelError(ValueError):
    """A name that is neither built in nor registered in this process."""


def register(name: str, kernel: Kernel, replace: bool = True) -> None:
    """Make a kernel known by name. Stored state holds the name alone, never code."""
    if not isinstance(name, str) or not name or name in _RESERVED:
        raise ValueError(f"name must be a string other than {_RESERVED}, got {name!r}.")
    if replace or name not in _registered:
        _registered[name] = kernel


def look_up(name: object, built_in: Mapping[str, Any] = BUILT_IN) -> Any:
    """A user's kernel of this name, or else the built-in expert."""
    known = {**built_in, **_registered}
    if not isinstance(name, str) or name not in known:
        raise UnknownKernelError(
            f"kernels must hold names from {list(known)}, got {name!r}. Only a name can be saved: "
            'give your own GPyTorch kernel one with hack_plugins.botorch.register_kernel("name", '
            "kernel), in every process that uses it."
        )
    return known[name]
