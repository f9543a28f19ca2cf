"""The expert for an objective with plateaus, steps or fine detail. It models ranks alone."""

from hack_plugins.core.config import Tuning
from hack_plugins.core.experts.gp_expert import GPExpert
from hack_plugins.core.gp import BUILT_IN, ModelSpec, Normal, normal_scores


class RuggedExpert(GPExpert):
    expects_ties = True

    def __init__(self, tuning: Tuning) -> None:
        spec = ModelSpec(
            BUILT_IN["matern32"],
            lengthscales=Normal(0.8, 1.0),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-1.5, 1.0),
            narrows_choices=True,
        )
        super().__init__(spec, normal_scores)
