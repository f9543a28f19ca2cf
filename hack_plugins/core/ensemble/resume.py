"""Which parts of a stored snapshot still hold, for today's options and space."""

import zlib
from dataclasses import replace

import numpy as np

from hack_plugins.core.ensemble.hedge import HedgeState
from hack_plugins.core.ensemble.snapshot import GroupWeights, Snapshot
from hack_plugins.core.history import LevelSet, Observations, Task, dump_task
from hack_plugins.core.options import Method


def resumed(snapshot: Snapshot | None, observed: Observations, method: Method) -> Snapshot:
    """A blank one, unless its losses still count."""
    snapshot = _with_kernels(snapshot, method, observed.task)
    names = method.specialist_names(observed.task)
    groups = snapshot.groups
    n = len(names)
    if groups is None or groups.names != names:
        groups = GroupWeights(names, (None,) * n, np.zeros(1 + n), np.full(1 + n, 1 / (1 + n)))
    elif snapshot.space != observed.space.digest:
        groups = replace(groups, params=(None,) * n)
    return replace(snapshot, groups=groups if names else None)


def _with_kernels(snapshot: Snapshot | None, method: Method, task: Task) -> Snapshot:
    """A kernel that the preset has gained since it was stored joins with the leader's loss."""
    names = tuple(method.kernels)
    n_added = len(method.added_kernels)
    scoring = _scoring_digest(names, method, task)
    if snapshot is not None and snapshot.scoring == scoring:
        return snapshot
    earlier = _scoring_digest(names[: len(names) - n_added], method, task)
    if snapshot is None or snapshot.scoring != earlier:
        return _blank(names, scoring)
    losses = snapshot.hedge_state.cumulative_losses
    losses = np.append(losses, [min(losses)] * n_added)
    return replace(
        snapshot,
        kernels=names,
        scoring=scoring,
        params=snapshot.params + (None,) * n_added,
        hedge_state=replace(snapshot.hedge_state, cumulative_losses=losses),
        weights=np.append(snapshot.weights, np.zeros(n_added)),
    )


def _scoring_digest(kernels: tuple[str, ...], method: Method, task: Task) -> str:
    """Covers all that makes two losses incomparable. The acquisition plays no part."""
    fields = sorted(item for item in dump_task(task).items() if item[0] != "kind")
    goal = task.threshold if isinstance(task, LevelSet) else fields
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
