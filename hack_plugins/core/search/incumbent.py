"""What a new point must improve on: the incumbents, and the points that are pending."""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.experts import AnyEnsemble
from hack_plugins.core.history import meets, pareto_front
from hack_plugins.core.search.context import Context
from hack_plugins.core.support import Array, Indices, Mask

# The number of best observations among which the best posterior mean is looked for.
N_INCUMBENTS = 64
# The number of best points around which the search looks closely.
N_STARTS = 5


def incumbents(context: Context, objectives: Sequence[AnyEnsemble]) -> tuple[Array, list[Array]]:
    """The best points that are feasible and allowed, and per objective their targets (M, ·).

    The targets are posterior means, since a lucky observation would be hard to beat anywhere. The
    paper takes the observations. Each expert has its own `best_f`. Against a common one, the most
    optimistic expert would see a sure gain at a point already taken, and ask for it again.
    """
    history = context.history
    allowed = context.allowed
    n_wanted = N_INCUMBENTS if len(objectives) == 1 else None
    rows = context.models.eligibility.incumbents(context.key, allowed, n_wanted)
    points = history.points[rows]
    are_observed = bool(len(rows))
    if not are_observed:
        rows, points = _stand_ins(context)
    pairs = zip(history.goal.objectives, objectives, strict=True)
    seen = np.transpose([one.warp.apply(history.values_of(key)[rows]) for key, one in pairs])
    best = pareto_front(seen) if len(objectives) > 1 else np.argsort(-seen[:, 0])[:N_INCUMBENTS]
    pending = context.pending[allowed.contains(context.pending)]
    pending = pending[_predicted_feasible(context, pending)]
    points = np.vstack([points[best], pending])
    targets = [ensemble.target_means(points) for ensemble in objectives]
    if context.method.is_paper and are_observed:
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


def _stand_ins(context: Context) -> tuple[Indices, Array]:
    """The trials' rows and their nearest allowed points, if no trial could be run again.

    An incumbent that no allowed point can beat would leave only exploration.
    """
    history = context.history
    allowed = context.allowed
    eligibility = context.models.eligibility
    rows = np.flatnonzero(eligibility.whole)
    points = history.points[rows]
    if (eligibility.repeatable[rows] & allowed.contains(points)).any():
        return rows[:0], points[:0]
    unit = np.nan_to_num(allowed.space.to_unit(points), nan=0.5)
    points = allowed.activate(allowed.from_unit(unit))
    met = _predicted_feasible(context, points)
    return rows[met], points[met]


def _predicted_feasible(context: Context, points: Array) -> Mask:
    """Whether points without results meet every constraint, by its mixture's mean."""
    met = np.ones(len(points), dtype=bool)
    mixtures = context.constraints
    for key, mixture in mixtures.items() if len(points) else ():
        values = mixture.warp.invert(mixture.target_mean(points))
        met &= meets(values, context.history.goal.constraints[key])
    return met
