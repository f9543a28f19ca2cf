"""Weighted draws of the hyperparameters. Shapes: S draws."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.analysis.prediction.draws import Draw, WarpedResults
from hack_plugins.core.analysis.prediction.marginals import Z_SCORES, Marginals
from hack_plugins.core.analysis.prediction.sampling import EXACT_NOISE
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array

# The most results that draws are conditioned on.
MAX_ROWS = 1000
# The length of a heavy tail over a normal one's, as for Student's t with 3 degrees of freedom at
# 97.5%.
HEAVY_TAIL = 1.6


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws, with `weights` (S,) that sum to 1 and the names of their `kernels`."""

    draws: Sequence[Draw]
    weights: Array
    kernels: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Draws"], shares: Iterable[float]) -> "Draws":
        return cls(
            [draw for part in parts for draw in part.draws],
            np.concatenate([s * part.weights for part, s in zip(parts, shares, strict=True)]),
            np.concatenate([part.kernels for part in parts]),
        )

    def given(self, observed: Observations) -> "Draws":
        """The same hyperparameters and warps, on these observations.

        Raises `LinAlgError` if a covariance cannot be factorised.
        """
        subset = observed.bounded(MAX_ROWS)
        results = {draw.warp: WarpedResults(subset, draw.warp) for draw in self.draws}
        draws = [draw.on(results[draw.warp]) for draw in self.draws]
        if not np.isfinite([draw.gp.constant for draw in draws]).all():
            raise LinAlgError("a draw has no finite mean")
        return replace(self, draws=draws)

    def thinned(self, n: int) -> "Draws":
        """At most n of the draws, by systematic resampling."""
        picks = np.cumsum(self.weights).searchsorted((np.arange(n) + 0.5) / n)
        kept, counts = np.unique(picks, return_counts=True)
        return Draws([self.draws[s] for s in kept.tolist()], counts / n, self.kernels[kept])

    def chance_of_scatter(self, variance: float) -> float:
        """The chance that noise and roughness together exceed this variance of the targets."""
        scatter = np.array([draw.noise + draw.roughness for draw in self.draws])
        return min(float(self.weights @ (scatter > variance)), 1.0)

    def marginals(self, points: Array, noisy: bool) -> Marginals:
        """The distribution at each point of the true value or, if `noisy`, of a new result."""
        observed = self.draws[0].results.observed
        features = observed.space.features(points)
        settings = observed.replicates.find(points)
        quantiles = np.empty((len(self.draws), len(points), 2, len(Z_SCORES)))
        for s, draw in enumerate(self.draws):
            mean, variance = draw.target_moments(features, settings)
            sd = np.sqrt(variance + noisy * draw.noise)
            z_scores = np.array([Z_SCORES, Z_SCORES * _tail_factors(draw)])
            targets = mean[:, None, None] + sd[:, None, None] * z_scores
            quantiles[s] = draw.warp.invert(targets) if noisy else draw.true_values(targets)
        normal, heavy_tailed = np.moveaxis(np.sort(quantiles, axis=-1), 2, 0)
        return Marginals(np.outer(self.weights, np.ones(len(points))), normal, heavy_tailed)


def _tail_factors(draw: Draw) -> Array:
    """How much further than a normal's the quantiles at `Z_SCORES` lie. Targets rise with merit.

    Training runs fail far more often than they excel, so an objective's bad tail is heavy. Without
    noise both are, since trials that crowd round an optimum overstate how smooth the rest is.
    """
    is_exact = draw.noise + draw.roughness < EXACT_NOISE
    is_objective = draw.results.observed.task.is_optimized
    return np.where([is_exact or is_objective, False, is_exact], HEAVY_TAIL, 1.0)


def weighted_quantiles(values: Array, weights: Array, probabilities: Sequence[float]) -> Array:
    """The quantiles of one value per draw (S,)."""
    order = np.argsort(values)
    return np.interp(probabilities, np.cumsum(weights[order]) - weights[order] / 2, values[order])
