"""A small GP for quantities that only tilt the choice, such as a trial's cost."""

import numpy as np

from hack_plugins.core.gp import BUILT_IN, Data, GaussianProcess, ModelSpec, Normal, fit_gp
from hack_plugins.core.history import History
from hack_plugins.core.support import Array, Indices

# The number of Newton steps in a fit, and of the newest trials that it uses. The GP has no state.
AUXILIARY_STEPS = 3
AUXILIARY_ROWS = 100
_SPEC = ModelSpec(
    BUILT_IN["matern52"],
    output_scale=Normal(0.0, 1.0),
    noise=Normal(-2.5, 1.5),
)


def auxiliary_gp(
    history: History, rows: Indices, targets: Array, extra_noise: Array | float = 0.0
) -> GaussianProcess:
    """The targets should have about unit variance."""
    space = history.domain.space
    features = space.features(history.points[rows])
    unknown = np.full(len(targets), np.nan)
    data = Data(space.layout, features, targets, unknown, np.zeros(len(targets)) + extra_noise)
    return fit_gp(_SPEC, data, AUXILIARY_STEPS).gp
