"""A user's GPyTorch kernel as one of the core's experts."""

import copy
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gpytorch.kernels import Kernel
from torch import Tensor

from hack_plugins.botorch.tensors import to_array, to_tensor
from hack_plugins.core.gp import Cross, GramDerivatives, Prior, QueryGradient, look_up, register
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array

# Each raw parameter has a normal prior of this width around the value that the user gave it.
PRIOR_SD = 2.0
RAW_LIMIT = 1e3
FINITE_STEP = 1e-6


def register_kernel(name: str, kernel: Kernel | Callable[[int], Kernel]) -> None:
    """Make a GPyTorch kernel an expert that `kernels=[...]` can name, in Optuna, Ax and BoTorch.

    Only the name is saved, so register it in each process before loading. The kernel sees the
    numeric parameters in [0, 1], then one-hot choices, and then any descriptors. The expert adds
    output scale and noise.

    Args:
        name: Any name but a built-in one.
        kernel: A kernel, or a function that makes one for a given number of input columns.

    Example:
        >>> from gpytorch.kernels import PiecewisePolynomialKernel
        >>> register_kernel("compact", lambda d: PiecewisePolynomialKernel(ard_num_dims=d))
    """
    if not callable(kernel):
        raise TypeError(f"kernel must be a GPyTorch kernel or a function, got {kernel!r}.")
    bridge = Bridge(copy.deepcopy(kernel), name)
    bridge.template(2)
    register(name, bridge)


def _unpickled(name: str, source: Kernel | Callable[[int], Kernel] | None) -> object:
    if source is not None:
        register(name, Bridge(source, name), replace=False)
    return look_up(name)


@contextmanager
def _recorded() -> Iterator[None]:
    """Autograd on, also under the caller's `no_grad` or `inference_mode`."""
    with torch.inference_mode(False), torch.enable_grad():
        yield


def uncentred(features: Tensor, layout: Layout) -> Tensor:
    """What a user's kernel sees. Numeric choices are one-hot alone, like all others."""
    moved = features + 0.5 * (torch.arange(features.shape[-1], device="cpu") < layout.n_numeric)
    return moved[..., np.delete(np.arange(len(layout.owner)), layout.ranks).tolist()]


def _n_columns(layout: Layout) -> int:
    return len(layout.owner) - len(layout.ranks)


def _learnt(module: Kernel) -> list[Tensor]:
    return [parameter for parameter in module.parameters() if parameter.requires_grad]


def _flat(tensors: list[Tensor]) -> Array:
    return np.concatenate([np.zeros(0), *(to_array(tensor).ravel() for tensor in tensors)])


def _gradients(total: Tensor, inputs: list[Tensor]) -> list[Tensor]:
    if not inputs or not total.requires_grad:
        return [torch.zeros_like(tensor) for tensor in inputs]
    return list(torch.autograd.grad(total, inputs, materialize_grads=True))


class Bridge:
    """The hyperparameters are the kernel's raw parameters, end to end."""

    def __init__(self, source: Kernel | Callable[[int], Kernel], name: str) -> None:
        self._source = source
        self._name = name
        self._templates: dict[int, Kernel] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A source that cannot be pickled, such as a lambda, must be registered before loading."""
        try:
            pickle.dumps(self._source)
        except (pickle.PicklingError, AttributeError, TypeError):
            return _unpickled, (self._name, None)
        return _unpickled, (self._name, self._source)

    @_recorded()
    def template(self, n_features: int) -> Kernel:
        if n_features not in self._templates:
            # A kernel may draw its initial values. They must be the same in every process.
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(0)
                made = (
                    self._source if isinstance(self._source, Kernel) else self._source(n_features)
                )
            if not isinstance(made, Kernel):
                raise TypeError(f"kernel must make a GPyTorch kernel, got {made!r}.")
            self._templates[n_features] = copy.deepcopy(made).to("cpu", torch.float64)
        return self._templates[n_features]

    @_recorded()
    def module(self, params: Array, layout: Layout) -> Kernel:
        module = copy.deepcopy(self.template(_n_columns(layout)))
        torch.nn.utils.vector_to_parameters(to_tensor(params), _learnt(module))
        return module

    def prior(self, layout: Layout, incumbent: Array) -> Prior:
        given = _flat(_learnt(self.template(_n_columns(layout))))
        return Prior.of(len(given), given, PRIOR_SD, (-RAW_LIMIT, RAW_LIMIT))

    def guesses(self, start: Array, layout: Layout, features: Array, targets: Array) -> list[Array]:
        return []

    @_recorded()
    def gram(self, params: Array, layout: Layout, features: Array) -> tuple[Array, GramDerivatives]:
        x = uncentred(to_tensor(features), layout)

        @torch.no_grad()
        def dense(at: Array) -> Array:
            return to_array(self.module(at, layout)(x).to_dense())

        matrix = dense(params)

        @_recorded()
        def derivatives(weights: Array, a: Array) -> tuple[Array, Array]:
            module = self.module(params, layout)
            total = (module(x).to_dense() * to_tensor(weights)).sum()
            # This only shapes the step. Many kernels cannot be differentiated twice, as it would
            # take autograd, so differences serve.
            nudged = params + FINITE_STEP * np.eye(len(params))
            product = np.array([(dense(at) - matrix) @ a / FINITE_STEP for at in nudged])
            return _flat(_gradients(total, _learnt(module))), product.reshape(-1, len(a)).T

        return matrix, derivatives

    @_recorded()
    def cross(self, params: Array, layout: Layout, features: Array) -> Cross:
        module = self.module(params, layout).requires_grad_(False)
        x = uncentred(to_tensor(features), layout)

        @_recorded()
        def covariance(queries: Array) -> tuple[Array, Array, QueryGradient]:
            at = uncentred(to_tensor(queries), layout).requires_grad_()
            cross = module(at, x).to_dense()
            variance = module(at, diag=True)

            @_recorded()
            def gradient(weights: Array, by_variance: Array) -> Array:
                total = (cross * to_tensor(weights)).sum() + variance @ to_tensor(by_variance)
                return to_array(_gradients(total, [at])[0])

            return to_array(cross), to_array(variance), gradient

        return covariance
