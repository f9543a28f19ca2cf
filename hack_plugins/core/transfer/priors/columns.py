"""From a study's features to the columns of a family's network.

An edge joins one parameter to one column, by straight lines between knots. All edges share one
table, each in an interval of its own. Shapes: q queries, D features, E edges, C columns.
"""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.space import ONE_HOT, Space
from hack_plugins.core.support import Array
from hack_plugins.core.transfer.priors.recognition import Recognised


class ColumnMap:
    def __init__(self, model: Recognised, space: Space, n_columns: int) -> None:
        edges = [
            (j, model.family.columns[one.input.name].start + k, one.knots, values)
            for j, one in model.matches.items()
            for k, values in enumerate(one.columns.T)
        ]
        dimensions, columns, knots, values = zip(*edges, strict=True)
        self._space = space
        self._dimensions = list(dimensions)
        self._to_columns = np.eye(n_columns)[list(columns)]
        self._is_numeric = ~space.categorical[self._dimensions]
        # A numeric parameter's unit coordinate, or a choice's index, is linear in the features.
        one_hot, choice, _ = space.indicators
        indices = choice * space.categorical[one_hot] / ONE_HOT
        factors = np.append(np.ones(len(space.numeric)), indices)
        factors = np.pad(factors, (0, len(space.layout.owner) - len(factors)))
        self._to_units = factors[:, None] * (space.layout.dimension[:, None] == dimensions)
        self._ends = np.array([own[-1] for own in knots])
        self._origins = np.cumsum(self._ends + 1) - (self._ends + 1)
        self._knots = np.hstack([own + at for own, at in zip(knots, self._origins, strict=True)])
        self._values = np.hstack(values)
        # The last knot of an edge goes on with the slope before it.
        rises = [
            np.diff(v) / np.maximum(np.diff(k), 1e-12) for k, v in zip(knots, values, strict=True)
        ]
        self._slopes = np.nan_to_num(np.hstack([np.append(own, own[-1]) for own in rises]))

    def __call__(self, features: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The columns (q, C), with NaN for what is not tuned, and the map back for slopes."""
        units = features @ self._to_units + 0.5 * self._is_numeric
        inside = units.clip(0.0, self._ends)
        left = self._knots.searchsorted(inside + self._origins + 1e-9) - 1
        slopes = self._slopes[left] * (self._is_numeric & (inside == units))
        values = self._values[left] + slopes * (inside + self._origins - self._knots[left])
        known = ~np.isnan(values)
        if self._space.has_optional:
            known &= ~self._space.absent(features)[:, self._dimensions]
        counts = known @ self._to_columns

        def pull_back(by_columns: Array) -> Array:
            by_edges = (by_columns / np.maximum(counts, 1)) @ self._to_columns.T
            return np.asarray((by_edges * slopes * known) @ self._to_units.T)

        totals = np.where(known, values, 0.0) @ self._to_columns
        return totals / np.where(counts, counts, np.nan), pull_back
