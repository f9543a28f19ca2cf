"""Fit the mixture to tensors, for a plain BoTorch loop."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
from botorch.exceptions import ModelFittingError
from torch import Tensor

from hack_plugins.botorch.model import Inputs, MixtureModel
from hack_plugins.botorch.tensors import to_array
from hack_plugins.core.experts import advance
from hack_plugins.core.history import Observations
from hack_plugins.core.options import Method, Options
from hack_plugins.core.space import Dimension, Space
from hack_plugins.core.support import Array, Notices


def box_space(bounds: Array, cat_dims: Sequence[int]) -> Space:
    """The space with these bounds (2, d). A categorical column holds 0, 1, ... up to its bound."""
    return Space(
        tuple(
            Dimension.choice(str(j), int(high) + 1)
            if j in cat_dims
            else Dimension(str(j), low, high)
            for j, (low, high) in enumerate(bounds.T.tolist())
        )
    )


def fit_mixture(
    train_X: Tensor,
    train_Y: Tensor,
    train_Yvar: Tensor | None = None,
    *,
    bounds: Tensor,
    cat_dims: Sequence[int] = (),
    maximize: bool = True,
    previous: MixtureModel | None = None,
    **options: Unpack[Options],
) -> MixtureModel:
    """Fit a mixture to each output, and return them as a BoTorch model.

    Args:
        train_X: (n, d), in the order of observation.
        train_Y: (n, m).
        train_Yvar: (n, m) noise variances, NaN where they are to be learnt. By default, all are.
        bounds: (2, d).
        cat_dims: The columns that hold unordered choices, as 0, 1, ...
        maximize: Whether higher outputs are better.
        previous: Last round's model, whose rows must be the first here. Its weights carry on,
            updated by the new rows. Without it, they are replayed from all rows.
        **options: The method's options, as for `HackSampler`.

    Example:
        >>> import torch
        >>> X = torch.linspace(0, 1, 12, dtype=torch.double)[:, None]
        >>> model = fit_mixture(X, (6 * X).sin(), bounds=torch.tensor([[0.0], [1.0]]))
        >>> round(model.posterior(torch.tensor([[0.25]])).mean.item(), 1)
        1.0
    """
    method = Method(**options).for_a_model_alone()
    x = to_array(train_X).copy()
    y = to_array(train_Y).copy()
    box = to_array(bounds)
    noise = np.full(y.shape, np.nan) if train_Yvar is None else to_array(train_Yvar).copy()
    _check(x, y, noise, box, cat_dims)
    if previous is not None and len(previous.snapshots) != y.shape[1]:
        raise ValueError(f"previous must come from fit_mixture with {y.shape[1]} outputs.")
    space = box_space(box, cat_dims)
    notices = previous.notices if previous else Notices()
    task = method.objective_task(maximize, y.shape[1])
    snapshots = []
    mixtures = []
    for k in range(y.shape[1]):
        observations = Observations(space, task, np.arange(len(x)), x, y[:, k], noise[:, k])
        before = previous.snapshots[k] if previous else None
        snapshot, mixture = advance(before, observations, method, notices)
        if mixture is None:
            raise ModelFittingError(
                f"None of {list(method.kernels)} could be fitted to output {k}."
            )
        snapshots.append(snapshot)
        mixtures.append(mixture)
    model = MixtureModel(mixtures, Inputs(space))
    model.snapshots = snapshots
    model.notices = notices
    return model


def _check(x: Array, y: Array, noise: Array, box: Array, cat_dims: Sequence[int]) -> None:
    if x.ndim != 2 or y.ndim != 2 or not len(x) == len(y) > 0 or noise.shape != y.shape:
        raise ValueError(
            "train_X must be (n, d), and train_Y and train_Yvar (n, m), with n of 1 or more, "
            f"got {x.shape}, {y.shape} and {noise.shape}."
        )
    if box.shape != (2, x.shape[1]) or not (np.isfinite(box).all() and (box[0] <= box[1]).all()):
        raise ValueError(
            f"bounds must be (2, {x.shape[1]}), finite, lower first, got {box.tolist()}."
        )
    if not (np.isfinite(x).all() and np.isfinite(y).all()) or (noise < 0).any():
        raise ValueError("train_X and train_Y must be finite, and train_Yvar not negative.")
    for j in cat_dims:
        if j not in range(x.shape[1]) or not np.isin(x[:, j], np.arange(box[1, j] + 1)).all():
            raise ValueError(
                f"cat_dims must be columns that hold 0, 1, ... to their bound, got {j}."
            )
