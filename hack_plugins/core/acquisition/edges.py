"""Keep a search from the ends of ranges, where it has no reason to be.

A model is least sure in the box's corners, so its variance alone sends trials there. Users draw
ranges round what works, and an end is where a parameter that seemed idle starts to do harm.
"""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.experts import Expert, inverse_lengthscales
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Indices


@dataclass(frozen=True, eq=False)
class Edges:
    """As a term, `costs` nats at an end of each feature in `columns`, and a 16th halfway there.

    It has no gradient: nothing climbs it.
    """

    columns: Indices
    costs: Array

    @classmethod
    def even(cls, space: Space, cost: float) -> "Edges":
        """The same for every number that is continuous, or nearly."""
        return cls(space.fine, np.full(len(space.fine), cost))

    @classmethod
    def where_idle(cls, expert: Expert, cost: float) -> "Edges":
        """A number pays less the shorter its lengthscale is, and half if that equals its range."""
        layout = expert.data.layout
        relevance = np.square(inverse_lengthscales(expert.params, layout)[: layout.n_numeric])
        return cls(np.arange(layout.n_numeric), cost / (1 + relevance))

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        return np.asarray(-np.square(np.square(2 * rows[:, self.columns])) @ self.costs)
