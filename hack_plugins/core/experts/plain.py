"""A small model of a quantity that only tilts the choice. It is fitted anew, and has no state."""

import numpy as np

from hack_plugins.core.experts.expert import Data, Expert
from hack_plugins.core.experts.fitting import Fit
from hack_plugins.core.experts.kernels import BUILT_IN
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array

# The newest rows that it learns from, and its Newton steps.
MAX_PLAIN_ROWS, PLAIN_STEPS = 100, 3


def plain_expert(space: Space, points: Array, targets: Array) -> Expert:
    """For targets of about unit variance, with some noise."""
    rows, targets = space.features(points[-MAX_PLAIN_ROWS:]), targets[-MAX_PLAIN_ROWS:]
    fit = Fit(BUILT_IN["matern52"], Data(space.layout, rows, targets, np.full(len(rows), np.nan)))
    fit.expect(slice(-2, -1), 0.0, 1.0)
    fit.expect(slice(-1, None), -2.5, 1.5)
    return fit.climb(fit.at(fit.prior.start), PLAIN_STEPS)
