"""One Gaussian process (GP): its kernel, outcome transform and fit, and the GP classifier."""

from hack_plugins.core.gp.classifier import BOUNDARY_VARIANCE, Classifier, fit_classifier
from hack_plugins.core.gp.fitting import best_fit, fit_gp, hyperprior, initial_guesses
from hack_plugins.core.gp.interpolated_warp import normal_scores
from hack_plugins.core.gp.kernels.base import Cross, GramDerivatives, Kernel, Prior, QueryGradient
from hack_plugins.core.gp.kernels.linear import Linear
from hack_plugins.core.gp.kernels.maps import (
    Circle,
    Focus,
    Offset,
    Scaled,
    Sheared,
    Stretched,
    inverse_lengthscales,
)
from hack_plugins.core.gp.kernels.radial import (
    Matern12,
    Matern32,
    Matern52,
    Radial,
    RationalQuadratic,
    SquaredExponential,
)
from hack_plugins.core.gp.kernels.registry import BUILT_IN, UnknownKernelError, look_up, register
from hack_plugins.core.gp.process import (
    KERNEL,
    LOG_NOISE,
    LOG_SCALE,
    NOISE_FLOOR,
    Data,
    GaussianProcess,
    MomentGradient,
)
from hack_plugins.core.gp.protocols import OutcomeTransform, Surrogate
from hack_plugins.core.gp.spec import ModelSpec, Normal
from hack_plugins.core.gp.specialists import SPECIALISTS, Specialist
from hack_plugins.core.gp.warp import SHAPES, Warp
