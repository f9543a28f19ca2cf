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
    """

    spec: ModelSpec
    transform: Callable[[Array], Array]
    assumes_noise: bool = False

    def warp(self, observed: Observations) -> InterpolatedWarp:
        """Its transform, fitted to as many of the observations as it may have."""
        values = observed.bounded(MAX_SPECIALIST_ROWS).values
        return InterpolatedWarp.of(values, observed.task.sign, self.transform)

    def data(self, observed: Observations, warp: OutcomeTransform) -> Data:
        """Its training data. It learns even known noise, since the warp has no smooth slope."""
        observed = observed.bounded(MAX_SPECIALIST_ROWS)
        return Data(
            layout=observed.space.layout,
            features=observed.features,
            targets=warp.apply(observed.values),
            noise=np.full(len(observed), np.nan),
            extra_noise=observed.extra_noise,
        )

    def fit(
        self, observed: Observations, start: Array | None, n_steps: int
    ) -> tuple[GaussianProcess, OutcomeTransform]:
        """Its GP after `n_steps` Newton steps from the hyperparameters `start`, and its warp."""
        warp = self.warp(observed)
        return fit_gp(self.spec, self.data(observed, warp), n_steps, start=start).gp, warp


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
    ),
}
