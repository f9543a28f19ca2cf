"""HACK for BoTorch: the mixture as a `Model`, its exact acquisitions, and your own kernels."""

from hack_plugins.core.support import require

require("ax", "torch", "gpytorch", "botorch")

from hack_plugins.botorch.acquisition import (  # noqa: E402
    LogMixtureEI,
    LogMixtureEILSE,
    MixtureVariance,
)
from hack_plugins.botorch.bridge import register_kernel  # noqa: E402
from hack_plugins.botorch.fit import fit_mixture  # noqa: E402
from hack_plugins.botorch.model import MixtureModel  # noqa: E402

__all__ = [
    "LogMixtureEI",
    "LogMixtureEILSE",
    "MixtureModel",
    "MixtureVariance",
    "fit_mixture",
    "register_kernel",
]
