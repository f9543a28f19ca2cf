"""The description of a model, from which `fit_gp` makes a Gaussian process."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hack_plugins.core.gp.kernels.base import Kernel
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
        outlier_threshold: The shortfall from its leave-one-out prediction, in standard deviations,
            from which a target is taken for a diverged run, and gets a large noise of its own.
        narrows_choices: Whether choices get narrow priors in a space with descriptors. That suits
            optimisation, which must decide from few results.
    """

    kernel: Kernel
    lengthscales: Normal | None = None
    output_scale: Normal | None = None
    noise: Normal | None = None
    outlier_threshold: float = np.inf
    narrows_choices: bool = False
