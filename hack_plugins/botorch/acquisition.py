"""The mixture's exact acquisitions for `optimize_acqf`."""

from typing import Any

import numpy as np
from botorch.acquisition import AnalyticAcquisitionFunction
from botorch.utils.transforms import t_batch_mode_transform
from torch import Tensor

from hack_plugins.botorch.model import MixtureModel
from hack_plugins.botorch.tensors import first_order, to_array, to_tensor
from hack_plugins.core.acquisition import Term, Utility, level_set_utility, log_expected_improvement
from hack_plugins.core.history import LevelSet
from hack_plugins.core.support import check_number, numerics


class _MixtureAcquisition(AnalyticAcquisitionFunction):
    def __init__(self, model: MixtureModel) -> None:
        if not isinstance(model, MixtureModel) or model.num_outputs != 1:
            raise TypeError(
                "model must be a MixtureModel with one output, from fit_mixture or "
                f"subset_output, got {type(model).__name__} with {model.num_outputs}."
            )
        super().__init__(model)

    def __getstate__(self) -> dict[str, Any]:
        """One that was loaded from format version 3 has these two parts of its model as well."""
        return {k: v for k, v in super().__getstate__().items() if k not in ("_mixture", "_inputs")}


class _LogUtility(_MixtureAcquisition):
    """One of the core's utilities, brought to the output's units by the warp's slope at a level."""

    _log = True
    _utility: Utility
    _level: float

    @t_batch_mode_transform(expected_q=1)
    def forward(self, X: Tensor) -> Tensor:
        features = self.model.inputs.features(X).flatten(0, -2)
        mixture = self.model.mixtures[0]
        gradient = np.zeros(features.shape)
        term = Term.single((mixture.weights, mixture.experts), self._utility)
        with numerics():
            value = term(to_array(features), gradient if features.requires_grad else None)
            value -= mixture.warp.log_slope(np.asarray(self._level))
        total = to_tensor(value) + first_order(features, gradient).sum(dim=-1)
        return total.reshape(X.shape[:-2]).to(X)


class LogMixtureEI(_LogUtility):
    """log Σ wₘ EIₘ, exactly. If the output is warped, it is the EI of the warped value.

    Args:
        model: A mixture with one output. Its direction is the one that it was fitted for.
        best_f: The value to improve on. By default, the best observation.
    """

    def __init__(self, model: MixtureModel, best_f: float | Tensor | None = None) -> None:
        super().__init__(model)
        warp = model.mixtures[0].warp
        self._level = check_number(
            "best_f", float(warp.sign * warp.best if best_f is None else best_f)
        )
        self._utility = log_expected_improvement(float(warp.apply(self._level)))


class LogMixtureEILSE(_LogUtility):
    """log(Σ wₘ EI-LSEₘ + β · variance), exactly, to find a level set.

    Args:
        model: A mixture with one output, best fitted with `task=LevelSet(threshold)`.
        threshold: In the output's units.
        beta: The weight of the variance, when the output is standardised. By default 0.1.
    """

    def __init__(self, model: MixtureModel, threshold: float, beta: float | None = None) -> None:
        super().__init__(model)
        task = LevelSet(threshold, "ei", beta)
        warp = model.mixtures[0].warp
        self._level = task.threshold
        self._utility = level_set_utility(task, warp, model.mixtures[0].observations.values)


class MixtureVariance(_MixtureAcquisition):
    """The mixture's variance, within experts and between them, for active learning.

    Args:
        model: A mixture with one output, best fitted with `task=ActiveLearning()`.
    """

    @t_batch_mode_transform(expected_q=1)
    def forward(self, X: Tensor) -> Tensor:
        return self.model.posterior(X).variance[..., 0, 0]
