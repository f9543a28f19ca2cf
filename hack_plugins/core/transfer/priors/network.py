"""What was learnt of a family, as `data/<name>.npz` holds it: a small network, and its tasks.

The network gives K basis functions of a setting. Each task is one weighted sum of them, which
predicts the normal score of the setting's rank there. Shapes: q settings, C columns, T tasks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hack_plugins.core.support import Array, importing
from hack_plugins.core.transfer.priors.family import DATA

# A task counts half if its number of rows is unknown, or is off by this much in nats.
ROWS_SD = 0.7


@dataclass(frozen=True, eq=False)
class Network:
    """Two tanh layers and a linear one.

    Attributes:
        loadings: (T, K) each task's weights of the basis functions.
        noise: (T,) the standard deviation of what they leave unexplained.
        weights: (T,) how much each task counts.
        rows: (T,) the number of its training rows, or NaN.
        cost: (C + 1, C + 1) the quadratic form of `costs.py`.
        credit: Whose data it was fitted on.
    """

    first: Array
    first_bias: Array
    second: Array
    second_bias: Array
    last: Array
    loadings: Array
    noise: Array
    weights: Array
    rows: Array
    cost: Array
    credit: Array

    def weights_given(self, n_rows: int | None) -> Array:
        """The tasks' weights for a study of `n_rows` rows. Tasks of a like size count most."""
        if not n_rows:
            return self.weights
        gaps = np.nan_to_num(np.log(self.rows / n_rows) / ROWS_SD, nan=1.0)
        return np.asarray(self.weights / (1 + gaps**2))

    def __call__(self, columns: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The basis (..., K), and the map from a slope by that to one by the columns (..., C)."""
        inner = np.tanh(columns @ self.first + self.first_bias)
        outer = np.tanh(inner @ self.second + self.second_bias)

        def pull_back(slope: Array) -> Array:
            slope = ((slope @ self.last.T) * (1 - outer**2)) @ self.second.T
            return np.asarray((slope * (1 - inner**2)) @ self.first.T)

        return outer @ self.last, pull_back


@cache
def load_network(name: str) -> Network:
    with importing(), np.load(DATA / f"{name}.npz") as stored:
        return Network(**{k: a if k == "credit" else a.astype(float) for k, a in stored.items()})
