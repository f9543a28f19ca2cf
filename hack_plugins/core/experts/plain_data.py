"""A fitted mixture as plain data, so that a pickle names no class of the core.

The order of each tuple's items is part of the stored format.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields, replace
from typing import Any

from hack_plugins.core.experts.mixture import Mixture
from hack_plugins.core.gp import BUILT_IN, Data, GaussianProcess, Warp
from hack_plugins.core.history import Observations, dump_task, load_task
from hack_plugins.core.space import Dimension, Embedding, Space
from hack_plugins.core.support import numerics


def dump_space(space: Space) -> list[tuple[Any, ...]]:
    """A dimension's last item is its embedding, and is left out where it has none."""
    return [astuple(d) if d.embedding else astuple(d)[:-1] for d in space.dimensions]


def load_space(stored: Sequence[Sequence[Any]]) -> Space:
    return Space(tuple(map(_dimension, stored)))


def _dimension(stored: Sequence[Any]) -> Dimension:
    if len(stored) < len(fields(Dimension)):
        return Dimension(*stored)
    return replace(Dimension(*stored[:-1]), embedding=Embedding(*stored[-1]))


def dump_mixture(mixture: Mixture) -> dict[str, Any]:
    """A built-in kernel is stored as None, and a user's kernel as itself."""
    seen = mixture.observations
    experts = []
    for name, gp in zip(mixture.names, mixture.experts, strict=True):
        data = gp.data.features, gp.data.targets, gp.data.noise, gp.data.extra_noise
        kernel = None if gp.kernel == BUILT_IN.get(name) else gp.kernel
        experts.append((name, kernel, gp.params, data, gp.constant))
    return {
        "experts": experts,
        "weights": mixture.weights,
        "warp": astuple(mixture.warp),
        "space": dump_space(seen.space),
        "task": dump_task(seen.task),
        "observations": (seen.trials, seen.points, seen.values, seen.noise),
    }


def load_mixture(stored: Mapping[str, Any]) -> Mixture:
    space = load_space(stored["space"])
    with numerics():
        experts = {
            name: GaussianProcess(kernel or BUILT_IN[name], params, Data(space.layout, *data), mean)
            for name, kernel, params, data, mean in stored["experts"]
        }
    seen = Observations(space, load_task(stored["task"]), *stored["observations"])
    warp = Warp(*stored["warp"])
    return Mixture(tuple(experts), tuple(experts.values()), stored["weights"], warp, seen)
