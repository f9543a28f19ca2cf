"""The expert for a smooth objective with much noise, some of whose runs diverge."""

from hack_plugins.core.config import Tuning
from hack_plugins.core.experts.gp_expert import GPExpert
from hack_plugins.core.gp import BUILT_IN, ModelSpec, Normal, asinh_transform


class NoisyExpert(GPExpert):
    assumes_noise = True

    def __init__(self, tuning: Tuning) -> None:
        spec = ModelSpec(
            BUILT_IN["rotated"],
            lengthscales=Normal(0.5, 1.5),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-3.0, 1.5),
            outlier_threshold=tuning.outlier_threshold,
            narrows_choices=True,
        )
        super().__init__(spec, asinh_transform)
