"""The base of the experts that are one Gaussian process (GP)."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.gp import (
    Data,
    GaussianProcess,
    InterpolatedWarp,
    ModelSpec,
    OutcomeTransform,
    fit_gp,
)
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array


class GPExpert:
    """`transform` maps values, higher for better, to targets. It need not have an inverse."""

    initial_weight = 1.0
    assumes_noise = False
    expects_ties = False

    def __init__(self, spec: ModelSpec, transform: Callable[[Array], Array]) -> None:
        self.spec = spec
        self.transform = transform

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
