"""The description of a model, from which `fit_gp` makes a Gaussian process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hack_plugins.core.gp.interpolated_warp import InterpolatedWarp
from hack_plugins.core.gp.kernels.base import Kernel
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array


class Normal(NamedTuple):
    """A prior of a hyperparameter. A fit without earlier values starts at its mean."""

    mean: Array | float
    sd: float


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A prior that is None is the kernel's own, or the wide one of `fit_gp`.

    Attributes:
        lengthscales: The prior of the log inverse squared lengthscales. A mean that is one number
            moves beyond ten dimensions, as the kernels' own does.
        output_scale: The prior of the log output scale.
        noise: The prior of the log noise variance.
        transform: From values, higher for better, to targets. None leaves that to the caller.
        outlier_threshold: A target this many standard deviations below its leave-one-out
            prediction is taken for a run that diverged, and gets a large noise of its own.
        pessimism: When it chooses points, its prior mean is this far below that of the targets.
        max_rows: The most observations that it is fitted to.
        assumes_noise: It makes no sense for a deterministic objective.
        expects_ties: Equal values at different points are no surprise to it.
    """

    kernel: Kernel
    lengthscales: Normal | None = None
    output_scale: Normal | None = None
    noise: Normal | None = None
    transform: Callable[[Array], Array] | None = None
    outlier_threshold: float = np.inf
    pessimism: float = 0.0
    max_rows: int = 200
    assumes_noise: bool = False
    expects_ties: bool = False

    def warp(self, observed: Observations) -> InterpolatedWarp:
        """The standardised `transform` of these values."""
        assert self.transform is not None
        values = observed.bounded(self.max_rows).values
        return InterpolatedWarp.of(values, observed.task.sign, self.transform)
