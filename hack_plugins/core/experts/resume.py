"""Which parts of a stored snapshot still hold, for today's options and space."""

import zlib
from dataclasses import replace

import numpy as np

from hack_plugins.core.experts.hedge import HedgeState
from hack_plugins.core.experts.snapshot import GroupWeights, Snapshot
from hack_plugins.core.history import Observations, Task, dump_task
from hack_plugins.core.options import Method


def resumed(snapshot: Snapshot | None, observed: Observations, method: Method) -> Snapshot:
    """The snapshot to go on from. It is blank if its losses are of other experts or options."""
    kernels = tuple(method.kernels)
    scoring = _scoring_digest(kernels, method, observed.task)
    if snapshot is None or snapshot.scoring != scoring:
        snapshot = _blank(kernels, scoring)
    names = method.specialist_names(observed.task)
    if not names:
        return replace(snapshot, groups=None)
    if snapshot.groups is not None and snapshot.groups.names == names:
        return snapshot
    n = len(names)
    groups = GroupWeights(names, (None,) * n, np.zeros(1 + n), np.full(1 + n, 1 / (1 + n)))
    # Without a space, all the experts are fitted afresh.
    return replace(snapshot, groups=groups, space="")


def _scoring_digest(kernels: tuple[str, ...], method: Method, task: Task) -> str:
    """Covers all that makes two losses incomparable. The acquisition plays no part."""
    fields = sorted(item for item in dump_task(task).items() if item[0] != "kind")
    goal = fields if task.level is None else task.level
    options = (method.preset, method.alpha, method.nll_scale, method.learning_rate)
    text = ascii((list(kernels), options, method.warp, goal))
    return f"{zlib.crc32(text.encode()):08x}"


def _blank(kernels: tuple[str, ...], scoring: str) -> Snapshot:
    n = len(kernels)
    return Snapshot(
        kernels=kernels,
        scoring=scoring,
        space="",
        params=(None,) * n,
        warp_shape=np.inf,
        hedge_state=HedgeState(np.zeros(n)),
        weights=np.full(n, 1 / n),
        n_scored=0,
        n_rounds=0,
        last_trial=-1,
        awaited=frozenset(),
    )
