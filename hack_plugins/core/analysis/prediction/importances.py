"""How much each parameter matters. Shapes: S models, d parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.history import Observations
from hack_plugins.core.space import Condition, activate
from hack_plugins.core.support import Array, generator

MAX_POINTS = 200


def importances(
    gps: Sequence[GaussianProcess], observed: Observations, conditions: Mapping[int, Condition]
) -> Array:
    """Each parameter's share (S, d) of how much a model's mean changes when trials swap its values.

    A trial that changes branch borrows the other parameters there from trials that have them.
    """
    space = observed.space
    points = observed.points[observed.subset(MAX_POINTS)]
    for j in conditions:
        if not (absent := np.isnan(points[:, j])).all():
            points[absent, j] = np.resize(points[~absent, j], absent.sum())

    def means(at: Array) -> Array:
        features = space.features(activate(conditions, at))
        return np.array([gp.mean(features) for gp in gps])

    # At random, since a fixed shift may match the period of a Sobol sequence.
    others = generator(0, 0, "importances").permutation(len(points))
    before = means(points)
    effects = np.empty((len(gps), len(space)))
    for j in range(len(space)):
        swapped = points.copy()
        swapped[:, j] = points[others, j]
        effects[:, j] = np.abs(means(swapped) - before).mean(axis=1)
    totals = effects.sum(axis=1, keepdims=True)
    return np.where(totals > 0, effects / totals, 1 / max(len(space), 1))
