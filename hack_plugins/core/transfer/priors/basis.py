"""A family's basis functions, as functions of a study's features.

Shapes: q queries, D features, V setups, C columns of the network, K basis functions.
"""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.space import Space
from hack_plugins.core.support import Array
from hack_plugins.core.transfer.priors.columns import ColumnMap
from hack_plugins.core.transfer.priors.costs import log_cost
from hack_plugins.core.transfer.priors.facts import ModelFacts
from hack_plugins.core.transfer.priors.network import load_network
from hack_plugins.core.transfer.priors.recognition import Recognised
from hack_plugins.core.transfer.priors.setups import MAX_EXCESS, Setups


class ModelBasis:
    """The network's basis under each likely setup, and how far a setting is beyond its ranges."""

    def __init__(self, model: Recognised, space: Space, facts: ModelFacts | None) -> None:
        self.model = model
        self.network = load_network(model.family.name)
        self.setups = Setups.of(model, facts)
        self._untuned = self.setups.untuned
        self._shifts = self.setups.shifts[:, None]
        self._tuned = ColumnMap(model, space, self._untuned.shape[1])

    def __call__(self, features: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The basis (q, V·K + 1), and the map from a slope by that to the gradient (q, D)."""
        tuned, to_features = self._tuned(features)
        inside = tuned.clip(-1.0, 1.0)
        excess = np.where(untuned := np.isnan(tuned), 0.0, tuned - inside)
        columns = np.where(untuned, self._untuned[:, None], inside + self._shifts)
        basis, to_columns = self.network(columns.clip(-1.0, 1.0))

        def pull_back(slope: Array) -> Array:
            by_basis = slope[:, :-1].reshape(len(features), len(basis), -1).swapaxes(0, 1)
            by_excess = slope[:, -1:] * np.sign(excess) * (np.abs(excess) < MAX_EXCESS)
            by_columns = (to_columns(by_basis) * (np.abs(columns) <= 1)).sum(axis=0)
            return to_features(by_columns * (tuned == inside) + by_excess)

        beyond = np.minimum(np.abs(excess), MAX_EXCESS).sum(axis=1)
        return np.column_stack([*basis, beyond]), pull_back

    def log_cost(self, features: Array) -> tuple[Array, Array]:
        """The setups' mean log cost (q,), up to a constant, and its gradient (q, D).

        It is quadratic in the columns, so that is the log cost under the mean of the setups.
        """
        tuned, to_features = self._tuned(features)
        columns = np.where(np.isnan(tuned), self.setups.weights @ self._untuned, tuned)
        values, slopes = log_cost(self.model.family, self.network.cost, columns)
        return values, to_features(slopes)
