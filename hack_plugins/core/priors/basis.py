"""A family's basis functions, as functions of a study's features.

Shapes: q queries, D features, V setups, C columns of the network, K basis functions.
"""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.priors.columns import ColumnMap
from hack_plugins.core.priors.costs import log_cost
from hack_plugins.core.priors.family import Family, Setup
from hack_plugins.core.priors.network import load_network
from hack_plugins.core.priors.recognition import Recognised
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, softmax

# A setup with less than this share of the leader's odds is left out.
MIN_ODDS = 0.25
# Beyond a known range, in halves of its width, a setting is taken to get no worse after this far.
MAX_EXCESS = 2.0
# In nats, and as a share of its width: how far the best value may lie from the middle of a range.
CENTRE_SD = 0.7
RANGE_SHARE = 0.2


class ModelBasis:
    """The network's basis under each likely setup, and how far a setting is beyond its ranges.

    `weights` (V,) are the setups'.
    """

    def __init__(self, model: Recognised, space: Space) -> None:
        family = model.family
        self.model = model
        self.network = load_network(family.name)
        odds = _odds_of_setups(model)
        kept = np.flatnonzero(odds >= MIN_ODDS * odds.max()).tolist()
        setups = [family.setups[v] for v in kept]
        self.weights = odds[kept] / odds[kept].sum()
        self._untuned = np.array([family.encode(setup.values) for setup in setups])
        self._shifts = np.array([_shift(family, setup) for setup in setups])[:, None]
        self._tuned = ColumnMap(model, space, self._untuned.shape[1])

    def __call__(self, features: Array) -> tuple[Array, Callable[[Array], Array]]:
        """(q, V·K + 1), and the map from a slope by that to the gradient (q, D)."""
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
        """The setups' mean (q,), up to a constant, and its gradient (q, D)."""
        tuned, to_features = self._tuned(features)
        columns = np.where(np.isnan(tuned), self._untuned[:, None], tuned)
        values, slopes = log_cost(self.model.family, self.network.cost, columns)
        return self.weights @ values, to_features(np.tensordot(self.weights, slopes, 1))


def _odds_of_setups(model: Recognised) -> Array:
    """By the names, and by how near each setup's centre is to the middle of the user's range.

    The log of a centre counts as normal around that middle, with the variance
    CENTRE_SD² + (RANGE_SHARE · the range's width)².
    """
    names = {one.spelling for one in model.matches.values()}
    names |= {*model.prefix, "".join(model.prefix)}
    tuned = {one.input.name for one in model.matches.values()}
    setups = model.family.setups
    odds = np.array([setup.odds_given(names, tuned) for setup in setups])
    if (ends := model.log_scale_range) is None or not all(setup.centre for setup in setups):
        return odds
    gaps = np.log([setup.centre for setup in setups]) - np.mean(ends)
    variance = CENTRE_SD**2 + (RANGE_SHARE * np.ptp(ends)) ** 2
    return np.asarray(odds * softmax(-(gaps**2) / (2 * variance)))


def _shift(family: Family, setup: Setup) -> Array:
    """What its `factor` adds to the columns (C,). A scale input is logarithmic."""
    if setup.factor == 1:
        return 0 * family.encode({})
    name = family.scale_input
    return family.encode({name: setup.factor}) - family.encode({name: 1.0})
