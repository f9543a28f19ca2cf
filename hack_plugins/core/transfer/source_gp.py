"""Model an earlier study by a GP on the normal scores of its ranks (Salinas et al., 2020)."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.gp import (
    BUILT_IN,
    Data,
    ModelSpec,
    Normal,
    fit_gp,
    normal_scores,
)
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Mask
from hack_plugins.core.transfer.source_model import SourceModel

# The number of Newton steps for a source, which is fitted only once.
SOURCE_STEPS = 8
# A source that cannot predict its own trials starts with this share of a perfect one's weight.
MIN_R_SQUARED = 0.05
# The number of a source's best trials around which a start-up trial is also looked for.
N_BEST_POINTS = 2


def fit_source(
    space: Space, points: Array, gains: Array, extra_noise: Array, shared: Mask
) -> SourceModel:
    """Fit a source's model.

    `shared` (d,) marks the parameters that it has, and the others make no difference to it.
    """
    seen = shared[space.layout.dimension]
    targets = normal_scores(gains)
    # A range may have been far wider. Its far end must not set the lengthscale.
    features = space.features(points).clip(-2.0, 2.0) * seen
    spec = ModelSpec(
        BUILT_IN["matern52"],
        lengthscales=Normal(0.5 + space.layout.prior_shift, 1.5),
        output_scale=Normal(0.0, 1.0),
        noise=Normal(-3.5, 1.5),
    )
    data = Data(space.layout, features, targets, gains * np.nan, extra_noise)
    gp = fit_gp(spec, data, SOURCE_STEPS).gp

    def basis(features: Array) -> tuple[Array, Callable[[Array], Array]]:
        mean, pull_back = gp.mean_with_gradient(features * seen)
        return mean[:, None], lambda slope: pull_back(slope[:, 0]) * seen

    unexplained = np.mean((gp.leave_one_out()[0] - targets) ** 2) / targets.var()
    return SourceModel(
        basis,
        np.ones((1, 1)),
        np.ones(1),
        gp.params[: space.layout.n_lengthscales],
        max(float(1 - unexplained), MIN_R_SQUARED),
        points[np.lexsort([-gains, extra_noise > 0])[:N_BEST_POINTS]],
    )
