"""Predict the values that the search sets aside as penalties.

Such a value is still what its setting gives, as when one optimiser never learns. A classifier says
where they occur, and there the nearest such trials give the value. The two kinds of value lie
so far apart that their mean would describe neither, so a prediction is of the likelier kind.
"""

import numpy as np

from hack_plugins.core.experts import MAX_ROWS_PER_CLASS
from hack_plugins.core.gp import fit_classifier
from hack_plugins.core.history import Observations
from hack_plugins.core.space import Tried
from hack_plugins.core.support import Array, Mask, spatial


class PenaltyModel:
    """The observations must have penalties. `variance` is that among them."""

    def __init__(self, observed: Observations) -> None:
        assert observed.penalties is not None
        points, values = (one[-MAX_ROWS_PER_CLASS:] for one in observed.penalties)
        self._space = space = observed.space
        self._features = space.features(points)
        self._values = values
        self._gave_penalty = Tried(space, observed.penalties[0])
        self._gave_value = Tried(space, observed.points)
        features = np.vstack([observed.features[-MAX_ROWS_PER_CLASS:], self._features])
        is_plain = np.arange(len(features)) < len(features) - len(points)
        self._latent = fit_classifier(space.layout, features, is_plain).latent
        self.variance = float(np.var(values - values[0]))

    def applies(self, points: Array) -> Mask:
        """Whether a penalty is the likelier result. A tried setting goes by its own trials."""
        is_expected = self._latent.mean(self._space.features(points)) < 0
        return np.asarray(
            (is_expected | self._gave_penalty.has(points)) & ~self._gave_value.has(points)
        )

    def values(self, points: Array) -> Array:
        """The value of the nearest trial with a penalty."""
        return self._values[
            spatial.cdist(self._space.features(points), self._features).argmin(axis=1)
        ]
