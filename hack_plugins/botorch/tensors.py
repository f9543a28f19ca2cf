"""Carry the core's values and derivatives into autograd, so that no formula is written twice."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from hack_plugins.core.gp import Warp
from hack_plugins.core.support import Array


def to_array(tensor: Tensor) -> Array:
    return tensor.detach().to("cpu", torch.float64).numpy()


def to_tensor(array: ArrayLike) -> Tensor:
    return torch.tensor(np.asarray(array), dtype=torch.float64, device="cpu")


def first_order(x: Tensor, slope: Array) -> Tensor:
    """Zero, with this derivative by each element of x."""
    return (x - x.detach()) * to_tensor(slope)


def unwarp(warp: Warp, targets: Tensor) -> Tensor:
    with np.errstate(all="ignore"):
        values = warp.invert(to_array(targets))
        if not targets.requires_grad:
            return to_tensor(values)
        return to_tensor(values) + first_order(targets, warp.inverse_slope(values))
