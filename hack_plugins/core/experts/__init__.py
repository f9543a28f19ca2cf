"""One model: its kernel, the warp of its targets, and fitting it."""

from hack_plugins.core.experts.expert import NOISE_FLOOR, Data, Expert
from hack_plugins.core.experts.fitting import Fit
from hack_plugins.core.experts.kernels import (
    BUILT_IN,
    UnknownKernelError,
    is_registered,
    look_up,
    register,
)
from hack_plugins.core.experts.kernels.base import (
    Cross,
    GramDerivatives,
    Kernel,
    Prior,
    QueryGradient,
)
from hack_plugins.core.experts.kernels.linear import Linear
from hack_plugins.core.experts.kernels.maps import Scaled, inverse_lengthscales
from hack_plugins.core.experts.kernels.radial import (
    Matern12,
    Matern32,
    Matern52,
    Radial,
    RationalQuadratic,
    SquaredExponential,
)
from hack_plugins.core.experts.plain import MAX_PLAIN_ROWS, plain_expert
from hack_plugins.core.experts.related import Earlier, Informed, opinions
from hack_plugins.core.experts.roles import Forecaster, Monotone
from hack_plugins.core.experts.specialists import SPECIALISTS, Table, normal_scores
from hack_plugins.core.experts.warp import SHAPES, Warp

__all__ = [
    "BUILT_IN",
    "MAX_PLAIN_ROWS",
    "NOISE_FLOOR",
    "SHAPES",
    "SPECIALISTS",
    "Cross",
    "Data",
    "Earlier",
    "Expert",
    "Fit",
    "Forecaster",
    "GramDerivatives",
    "Informed",
    "Kernel",
    "Linear",
    "Matern12",
    "Matern32",
    "Matern52",
    "Monotone",
    "Prior",
    "QueryGradient",
    "Radial",
    "RationalQuadratic",
    "Scaled",
    "SquaredExponential",
    "Table",
    "UnknownKernelError",
    "Warp",
    "inverse_lengthscales",
    "is_registered",
    "look_up",
    "normal_scores",
    "opinions",
    "plain_expert",
    "register",
]
