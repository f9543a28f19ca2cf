"""The experts that compete with the kernels' mixture, each with hyperpriors and a warp of its own.

The kernels share a warp that magnifies the best values, and a hyperprior that expects little
noise. On a noisy or a rugged objective they are then wrong together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.gp.fitting import fit_gp
from hack_plugins.core.gp.interpolated_warp import InterpolatedWarp, asinh_transform, normal_scores
from hack_plugins.core.gp.kernels.registry import BUILT_IN
from hack_plugins.core.gp.process import Data, GaussianProcess
from hack_plugins.core.gp.protocols import OutcomeTransform
from hack_plugins.core.gp.spec import ModelSpec, Normal
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array

# The most observations that a specialist is fitted to.
MAX_SPECIALIST_ROWS = 200
# The shortfall, in standard deviations, from which the noisy specialist takes a run for diverged.
OUTLIER_THRESHOLD = 2.5


@dataclass(frozen=True, eq=False)
class Specialist:
    """A GP on a transform of the values.

    Attributes:
        transform: Maps values, higher for better, to targets. It need not have an inverse.
        assumes_noise: It makes no sense for a deterministic objective.
        expects_ties: Equal values at different points are no surprise to it.
    """

    spec: ModelSpec
    transform: Callable[[Array], Array]
    assumes_noise: bool = False
    expects_ties: bool = False

    def warp(self, observed: Observations) -> InterpolatedWarp:
        return InterpolatedWarp.of(observed.values, observed.task.sign, self.transform)

    def fit(
        self, observed: Observations, warp: OutcomeTransform, start: Array | None, n_steps: int
    ) -> GaussianProcess:
        """It learns its noise even where that is known, since the warp has no smooth slope."""
        data = Data(
            layout=observed.space.layout,
            features=observed.features,
            targets=warp.apply(observed.values),
            noise=np.full(len(observed), np.nan),
            extra_noise=observed.extra_noise,
        )
        return fit_gp(self.spec, data, n_steps, start=start).gp


SPECIALISTS = {
    # For a smooth objective with much noise, some of whose runs diverge.
    "noisy": Specialist(
        ModelSpec(
            BUILT_IN["rotated"],
            lengthscales=Normal(0.5, 1.5),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-3.0, 1.5),
            outlier_threshold=OUTLIER_THRESHOLD,
            narrows_choices=True,
        ),
        asinh_transform,
        assumes_noise=True,
    ),
    # For an objective with plateaus, steps or fine detail. It models ranks alone.
    "rugged": Specialist(
        ModelSpec(
            BUILT_IN["matern32"],
            lengthscales=Normal(0.8, 1.0),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-1.5, 1.0),
            narrows_choices=True,
        ),
        normal_scores,
        expects_ties=True,
    ),
}
