"""A family's basis functions, as functions of a study's features.

Shapes: q queries, D features, V setups, C columns of the network, K basis functions.
"""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.priors.columns import ColumnMap
from hack_plugins.core.priors.network import load_network
from hack_plugins.core.priors.recognition import Recognised
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array

# A setup with less than this share of the leader's odds is left out.
MIN_ODDS = 0.25
# Beyond a known range, in halves of its width, a setting is taken to get no worse after this far.
MAX_EXCESS = 2.0


class ModelBasis:
    """The network's basis under each likely setup, and how far a setting is beyond its ranges.

    `weights` (V,) are the setups'.
    """

    def __init__(self, model: Recognised, space: Space) -> None:
        self.model, self.network = model, load_network(model.family.name)
        family, names = model.family, {m.spelling for m in model.matches.values()}
        names |= {*model.prefix, "".join(model.prefix)}
        tuned = {one.input.name for one in model.matches.values()}
        odds = np.array([setup.odds_given(names, tuned) for setup in family.setups])
        kept = np.flatnonzero(odds >= MIN_ODDS * odds.max()).tolist()
        self.weights = odds[kept] / odds[kept].sum()
        self._untuned = np.array([family.encode(family.setups[v].values) for v in kept])
        self._tuned = ColumnMap(model, space, self._untuned.shape[1])

    def __call__(self, features: Array) -> tuple[Array, Callable[[Array], Array]]:
        """(q, V·K + 1), and the map from a slope by that to the gradient (q, D)."""
        tuned, to_features = self._tuned(features)
        inside = tuned.clip(-1.0, 1.0)
        excess = np.where(untuned := np.isnan(tuned), 0.0, tuned - inside)
        basis, to_columns = self.network(np.where(untuned, self._untuned[:, None], inside))

        def pull_back(slope: Array) -> Array:
            by_basis = slope[:, :-1].reshape(len(features), len(basis), -1).swapaxes(0, 1)
            by_excess = slope[:, -1:] * np.sign(excess) * (np.abs(excess) < MAX_EXCESS)
            return to_features(to_columns(by_basis).sum(axis=0) * (tuned == inside) + by_excess)

        beyond = np.minimum(np.abs(excess), MAX_EXCESS).sum(axis=1)
        return np.column_stack([*basis, beyond]), pull_back
