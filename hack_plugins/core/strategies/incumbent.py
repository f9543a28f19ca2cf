"""The incumbents: the best points so far, which a new one must improve on."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hack_plugins.core.acquisition import pareto_front
from hack_plugins.core.ensemble import AnyEnsemble
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.support import Array, Indices

# The best posterior mean is looked for among this many of the best observations.
N_INCUMBENTS = 64
# The search looks closely around this many of the best points.
N_STARTS = 5


def incumbents(context: Context, objectives: Sequence[AnyEnsemble]) -> tuple[Array, list[Array]]:
    """The best points that are feasible and allowed, and per objective their targets (M, ·).

    Each expert has its own `best_f`. Against a common one, the most optimistic expert would see a
    sure gain at a point already taken, and ask for it again and again.
    """
    history, allowed = context.history, context.allowed
    feasible = partial(context.models.feasible, context.constraints)
    # Only a finished run is of use to the user, so a pruned one is no incumbent.
    rows = np.flatnonzero(history.finished if history.finished.any() else history.answered)
    points = history.points[rows]
    if (inside := allowed.contains(points) & history.offered[rows]).any():
        rows, points = rows[inside], points[inside]
    else:
        # An incumbent that no allowed point can beat would leave only exploration. The trials'
        # nearest allowed points stand in for them, with their predictions.
        unit = np.nan_to_num(allowed.space.to_unit(points), nan=0.5)
        points = allowed.activate(allowed.from_unit(unit))
    met = feasible(points, rows if inside.any() else np.full(len(rows), -1))
    rows, points = rows[met], points[met]
    seen = np.transpose([_targets_at(ensemble, rows) for ensemble in objectives])
    best = pareto_front(seen) if len(objectives) > 1 else np.argsort(-seen[:, 0])[:N_INCUMBENTS]
    pending = context.pending[allowed.contains(context.pending)]
    points = np.vstack([points[best], pending[feasible(pending, np.full(len(pending), -1))]])
    targets = [ensemble.target_means(points) for ensemble in objectives]
    if not context.tuning.denoise and inside.any():
        for means, values in zip(targets, seen[best].T, strict=True):
            means[:, : len(best)] = values
    return points, targets


def single_incumbent(context: Context, ensemble: AnyEnsemble) -> tuple[Array, Array] | None:
    """The points to start from, and each expert's `best_f` (M, 1). None if nothing is feasible."""
    points, (targets,) = incumbents(context, [ensemble])
    if not len(points):
        return None
    starts = points[np.argsort(-ensemble.weights @ targets)[:N_STARTS]]
    return starts, targets.max(axis=1, keepdims=True)


def _targets_at(ensemble: AnyEnsemble, rows: Indices) -> Array:
    """At these rows of the history."""
    observed = ensemble.observations
    return ensemble.warp.apply(observed.values[observed.rows.searchsorted(rows)])
