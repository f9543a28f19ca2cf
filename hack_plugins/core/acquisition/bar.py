"""What has been reached so far, which a new point must improve on."""

from collections.abc import Mapping, Sequence

import numpy as np

from hack_plugins.core.acquisition.hypervolume import pareto_front
from hack_plugins.core.mixture import AnyJury, Mixture, Models
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices

# The best posterior mean is looked for among this many of the best observations.
N_CONTENDERS = 64


def reached(
    models: Models,
    allowed: Region,
    pending: Array,
    objectives: Sequence[AnyJury],
    bounded: Mapping[str, Mixture],
) -> tuple[Array, list[Array]]:
    """The best points that are feasible and allowed, and per objective their targets (M, ·).

    Each expert has its own idea of what is reached. Against a common bar, the most hopeful
    would see a sure gain at a point already taken, and ask for it again and again.
    """
    history, feasible = models.history, models.feasible
    # Only a finished run is of use to the user, so a stopped one sets no bar.
    rows = np.flatnonzero(history.finished if history.finished.any() else history.answered)
    points = history.points[rows]
    if (inside := allowed.contains(points)).any():
        rows, points = rows[inside], points[inside]
    else:
        # A bar that no allowed point can clear would leave only exploring. The trials'
        # nearest allowed points stand in for them, with their forecasts.
        unit = np.nan_to_num(allowed.space.to_unit(points), nan=0.5)
        points = allowed.activate(allowed.from_unit(unit))
    met = feasible(bounded, points, rows if inside.any() else np.full(len(rows), -1))
    rows, points = rows[met], points[met]
    seen = np.transpose([_targets_of(mixture, rows) for mixture in objectives])
    best = pareto_front(seen) if len(objectives) > 1 else np.argsort(-seen[:, 0])[:N_CONTENDERS]
    pending = pending[allowed.contains(pending)]
    pending = pending[feasible(bounded, pending, np.full(len(pending), -1))]
    points = np.vstack([points[best], pending])
    targets = [mixture.target_means(points) for mixture in objectives]
    # Under the default, means stand in for observations: a lucky draw would set a bar that no
    # point is expected to clear.
    if not models.method.preset.denoise and inside.any():
        for own, values in zip(targets, seen[best].T, strict=True):
            own[:, : len(best)] = values
    return points, targets


def _targets_of(mixture: AnyJury, rows: Indices) -> Array:
    """At these rows of the history."""
    observed = mixture.observations
    return mixture.warp.apply(observed.values[observed.rows.searchsorted(rows)])
