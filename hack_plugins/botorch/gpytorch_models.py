"""Each of the core's experts as a GPyTorch GP with the same hyperparameters, over features."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gpytorch
import torch
from gpytorch import kernels as gpk
from gpytorch.distributions import MultivariateNormal
from torch import Tensor

from hack_plugins.botorch.bridge import Bridge, uncentred
from hack_plugins.botorch.tensors import to_array, to_tensor
from hack_plugins.core.gp import (
    KERNEL,
    GaussianProcess,
    Kernel,
    Linear,
    Matern12,
    Matern32,
    Matern52,
    Radial,
    RationalQuadratic,
    Scaled,
    SquaredExponential,
)
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array

PROFILES: dict[type, Callable[[], gpk.Kernel]] = {
    SquaredExponential: gpk.RBFKernel,
    Matern12: partial(gpk.MaternKernel, nu=0.5),
    Matern32: partial(gpk.MaternKernel, nu=1.5),
    Matern52: partial(gpk.MaternKernel, nu=2.5),
    RationalQuadratic: gpk.RQKernel,
    Linear: gpk.LinearKernel,
}


class _CoreMap(torch.autograd.Function):
    """One of the core's feature maps, on features (..., D)."""

    @staticmethod
    def forward(ctx: Any, features: Tensor, map_: Scaled, params: Array, layout: Layout) -> Tensor:
        flat = to_array(features).reshape(-1, features.shape[-1])
        ctx.pull_back = partial(map_.pull_back, params, layout, flat)
        ctx.shape = features.shape
        mapped = map_.apply(params, layout, flat)
        return to_tensor(mapped).reshape(*features.shape[:-1], mapped.shape[1])

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None, None]:
        flat = to_array(gradients[0]).reshape(-1, gradients[0].shape[-1])
        return to_tensor(ctx.pull_back(flat)).reshape(ctx.shape), None, None, None


def _apply(map_: Scaled, params: Array, layout: Layout, features: Tensor) -> Tensor:
    return _CoreMap.apply(features, map_, params, layout)


class MappedKernel(gpk.Kernel):
    """A GPyTorch kernel on mapped points."""

    def __init__(self, base_kernel: gpk.Kernel, map_: Callable[[Tensor], Tensor]) -> None:
        super().__init__()
        self.base_kernel = base_kernel
        self.map = map_

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **params: Any) -> Any:
        return self.base_kernel(self.map(x1), self.map(x2), diag=diag)


def gpytorch_kernel(kernel: Kernel, params: Array, layout: Layout) -> gpk.Kernel:
    if isinstance(kernel, Bridge):
        return MappedKernel(kernel.module(params, layout), partial(uncentred, layout=layout))
    assert isinstance(kernel, Radial | Linear)
    base = PROFILES[type(kernel)]().to("cpu", torch.float64)
    one = to_tensor(1.0)
    if isinstance(kernel, Linear):
        base.variance = one
    else:
        base.lengthscale = one
        params, shape = kernel.split(params)
        if len(shape):
            base.alpha = to_tensor(shape).exp()
    return MappedKernel(base, partial(_apply, kernel.map, params, layout))


class GPyTorchGP(gpytorch.models.ExactGP):
    """An exact GP on the core's features and standardised targets. It is not to be trained."""

    def __init__(self, expert: GaussianProcess) -> None:
        data = expert.data
        with gpytorch.settings.min_fixed_noise(double_value=0.0):
            likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(to_tensor(expert.noise))
        super().__init__(to_tensor(data.features), to_tensor(data.targets), likelihood)
        self.mean_module = gpytorch.means.ConstantMean()
        self.covar_module = gpk.ScaleKernel(
            gpytorch_kernel(expert.kernel, expert.params[KERNEL], data.layout)
        )
        self.to("cpu", torch.float64)
        self.mean_module.constant = to_tensor(expert.constant)
        self.covar_module.outputscale = to_tensor(expert.output_scale)
        self.requires_grad_(False).eval()

    def forward(self, features: Tensor) -> MultivariateNormal:
        return MultivariateNormal(self.mean_module(features), self.covar_module(features))
