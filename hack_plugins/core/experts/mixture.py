"""The fitted experts with their weights. Shapes: M experts, q queries."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from hack_plugins.core.experts.ensemble import Ensemble
from hack_plugins.core.gp import Data, GaussianProcess, Warp
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, Mask, check_number, chunks, numerics, special
from hack_plugins.core.transfer import SourceModel, TransferGP

# An expert below this weight moves no result, and need not be evaluated.
NEGLIGIBLE_WEIGHT = 1e-9
# Under the default preset, experts below this weight are left out of the acquisition.
ACTIVE_WEIGHT = 0.03
# A kernel takes part in the expected improvement from this share of the leader's weight. That
# differs by orders of magnitude, so that a wide prediction of small weight would otherwise decide.
MIN_WEIGHT_RATIO = 0.5


def active(weights: Array) -> Mask:
    """Which experts matter. Among very many of equal weight, all do."""
    return (weights > ACTIVE_WEIGHT) | contending(weights)


def contending(weights: Array) -> Mask:
    """Which experts have nearly as much weight as the leader."""
    return weights > MIN_WEIGHT_RATIO * weights.max()


@cache
def _gauss_hermite(n_nodes: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    return nodes, weights / weights.sum()


def node_moments(values: Any, node_weights: Any) -> tuple[Any, Any]:
    """The mean and variance of values (..., nodes), as arrays or as tensors."""
    mean = values @ node_weights
    return mean, (values - mean[..., None]) ** 2 @ node_weights


def decompose(weights: Any, means: Any, variances: Any) -> tuple[Any, Any, Any]:
    """The mixture's mean, and its variance within and between experts, of arrays or tensors."""
    mean = weights @ means
    return mean, weights @ variances, weights @ (means - mean) ** 2


@dataclass(frozen=True, eq=False)
class Prediction:
    """The mixture's prediction of the noiseless metric at some points, in the metric's units.

    Attributes:
        mean: The mixture's mean.
        within: The part of the variance that is within the experts.
        between: The part that comes from their disagreement.
        lower, upper: The central 95% interval.
        probability_above: The probability of reaching the threshold; None without a threshold.
        level_set: Whether the mean reaches the threshold; None without a threshold.
    """

    mean: Array
    within: Array
    between: Array
    lower: Array
    upper: Array
    probability_above: Array | None = None
    level_set: np.ndarray | None = None

    @property
    def variance(self) -> Array:
        return self.within + self.between


@dataclass(frozen=True, eq=False)
class Mixture(Ensemble[GaussianProcess, Warp]):
    """The kernels that could be fitted. They also predict in the metric's units."""

    def given(self, observed: Observations, max_rows: int) -> "Mixture":
        """The same hyperparameters and weights on other observations."""
        old = self.warp
        warp = Warp.fit(observed.values, old.sign, old.shape, math.isfinite(old.tail_start))
        data = Data.of(observed.bounded(max_rows), warp)
        experts = tuple(GaussianProcess(gp.kernel, gp.params, data) for gp in self.experts)
        return replace(self, experts=experts, warp=warp, observations=observed)

    def built_on(self, sources: SourceModel) -> Ensemble[TransferGP, Warp]:
        """The model that builds on the sources, with the leading kernel's targets and noise."""
        gp = TransferGP.fit(self.leader, sources)
        return Ensemble(("related",), (gp,), np.ones(1), self.warp, self.observations)

    def target_moments(self, points: Array, noisy: bool = False) -> tuple[Array, Array]:
        """Each expert's mean and variance (M, q) of the target; `noisy` adds its usual noise."""
        space = self.observations.space
        moments = np.empty((2, len(self.experts), len(points)))
        with numerics():
            for part in chunks(len(points)):
                features = space.features(points[part])
                for m, expert in enumerate(self.experts):
                    moments[:, m, part] = expert.moments(features)[:2]
        return moments[0], moments[1] + (self._typical_noise if noisy else 0.0)

    @property
    def _typical_noise(self) -> Array:
        return np.array([[expert.typical_noise] for expert in self.experts])

    @property
    def quadrature(self) -> tuple[Array, Array]:
        """Nodes and weights that carry a normal's moments through the warp. A line needs two."""
        return _gauss_hermite(2 if self.warp.is_linear else 32)

    def unwarp(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Each expert's mean and variance in the metric's units, from those of the target."""
        moments = np.empty((2, *means.shape))
        (nodes, node_weights) = self.quadrature
        with numerics():
            for part in chunks(means.shape[1]):
                targets = means[:, part, None] + np.sqrt(variances[:, part, None]) * nodes
                moments[:, :, part] = node_moments(self.warp.invert(targets), node_weights)
        return moments[0], moments[1]

    def moments(self, points: Array, noisy: bool = False) -> tuple[Array, Array]:
        """The mixture's mean and variance (q,) in the metric's units."""
        each = self.unwarp(*self.target_moments(points, noisy))
        with numerics():
            mean, within, between = decompose(self.weights, *each)
            return mean, within + between

    def checked_threshold(self, threshold: float | None) -> float | None:
        """The user's threshold for a prediction, or else that of a level set task."""
        if threshold is None:
            return self.observations.task.level
        return check_number("threshold", threshold)

    def predict(
        self, points: Array, threshold: float | None = None, noisy: bool = False
    ) -> Prediction:
        """The threshold defaults to that of a level set task."""
        threshold = self.checked_threshold(threshold)
        means, variances = self.target_moments(points, noisy)
        sds = np.sqrt(variances)
        with numerics():
            mean, within, between = decompose(self.weights, *self.unwarp(means, variances))
            ends = [self.warp.invert(self.target_quantile(means, sds, p)) for p in (0.025, 0.975)]
            prediction = Prediction(mean, within, between, np.minimum(*ends), np.maximum(*ends))
            if threshold is None:
                return prediction
            above = self.weights @ special.ndtr(
                self.warp.sign * (means - self.warp.apply(threshold)) / sds
            )
        return replace(prediction, probability_above=above.clip(0, 1), level_set=mean >= threshold)

    def target_quantile(self, means: Array, sds: Array, probability: float) -> Array:
        each = means + special.ndtri(probability) * sds
        low = each.min(axis=0)
        high = each.max(axis=0)
        for _ in range(40):
            middle = (low + high) / 2
            below = self.weights @ special.ndtr((middle - means) / sds) < probability
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
        return (low + high) / 2
