"""Specialists: experts that differ from the others in more than their kernel.

The kernels share a warp that magnifies the best values, and a prior that expects little noise.
On a noisy or a rugged objective they are then wrong together. A specialist has its own outcome
transform and priors, for one such kind of objective.
"""

import numpy as np

from hack_plugins.core.gp.fitting import fit_gp
from hack_plugins.core.gp.interpolated_warp import InterpolatedWarp, asinh_transform, normal_scores
from hack_plugins.core.gp.kernels.registry import BUILT_IN
from hack_plugins.core.gp.process import Data, GaussianProcess
from hack_plugins.core.gp.spec import ModelSpec, Normal
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array


def specialist_specs(pessimism: float, outlier_threshold: float) -> dict[str, ModelSpec]:
    return {
        "noisy": ModelSpec(
            BUILT_IN["rotated"],
            lengthscales=Normal(0.5, 1.5),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-3.0, 1.5),
            transform=asinh_transform,
            outlier_threshold=outlier_threshold,
            pessimism=pessimism,
            assumes_noise=True,
        ),
        "rugged": ModelSpec(
            BUILT_IN["matern32"],
            lengthscales=Normal(0.8, 1.0),
            output_scale=Normal(0.0, 1.0),
            noise=Normal(-1.5, 1.0),
            transform=normal_scores,
            expects_ties=True,
        ),
    }


def specialist_data(observed: Observations, warp: InterpolatedWarp) -> Data:
    """A specialist learns its noise, even where that is known."""
    targets, noise = warp.apply(observed.values), np.full(len(observed), np.nan)
    return Data(observed.space.layout, observed.features, targets, noise, observed.extra_noise)


def fit_specialist(
    spec: ModelSpec, observed: Observations, start: Array | None, n_steps: int
) -> tuple[GaussianProcess, InterpolatedWarp]:
    """To as many of the observations as it takes, under its own transform of them."""
    warp = spec.warp(subset := observed.bounded(spec.max_rows))
    return fit_gp(spec, specialist_data(subset, warp), n_steps, start=start).gp, warp
