"""Predictions of a metric anywhere in the space.

The mixture that chooses points is made for closing in on an optimum. Its warp stretches the values
near the best and compresses the others, so it predicts poorly far from there. The same kernels are
therefore fitted once more without it, and the fit with the smaller variance at a point counts most.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.ensemble.fitter import MAX_FIT_ROWS
from hack_plugins.core.ensemble.mixture import Mixture, Prediction
from hack_plugins.core.ensemble.no_effect import NoEffect, may_be_lucky
from hack_plugins.core.ensemble.update import MAX_ROWS
from hack_plugins.core.gp import LOG_SCALE, Data, GaussianProcess, ModelSpec, Normal, Warp, fit_gp
from hack_plugins.core.history import ActiveLearning, Observations
from hack_plugins.core.space import fingerprints
from hack_plugins.core.support import (
    Array,
    Mask,
    Notices,
    cdist,
    generator,
    lazy,
    numerics,
    softmax,
)

# Newton steps of the second fit.
UNWARPED_STEPS = 20
# Its experts are weighted by this power of their evidence. Trials cluster round the optimum, so
# the full evidence would pick the kernel that suits that one place.
TEMPERING = 0.1
# Few trials lie far out, and hyperparameters fitted to so few are overconfident. With the prior
# variance raised by this factor, 95% intervals hold the truth at about 95% of points.
VARIANCE_INFLATION = 2.0
# The prior of the log output scale. Trials see the floor of a bowl, and not its walls.
OUTPUT_SCALE = Normal(3.0, 3.0)
# In nats: the most that one trial counts in comparing the two fits, and the prior against the warp.
MAX_LEAD, LOG_ODDS_AGAINST_WARP = 3.0, 3.0
# Hyperparameters are fitted to the same noise that picks the best trial, which then looks too good.
# So intervals allow for a further variance, of this many times that of the mean of all the noise.
FIT_ERROR = 4.0
# Noise counts from this share of the observations' span. A smooth model misses a cusp by less.
NOTABLE_NOISE = 0.025


@dataclass(frozen=True, eq=False)
class Predictor:
    """`warped` is the mixture that chooses points. It is also `unwarped` if its warp is linear.

    `log_odds`, never below zero, is the evidence that `warped` predicts better after all.
    """

    warped: Mixture
    unwarped: Mixture
    log_odds: float = 0.0

    @classmethod
    def of(cls, mixture: Mixture, notices: Notices) -> "Predictor":
        if mixture.warp.is_linear:
            return cls(mixture, mixture)
        observed = mixture.observations
        # As a task that prefers no values, so that a subset of the observations covers the space.
        sample = replace(observed, task=ActiveLearning()).bounded(MAX_FIT_ROWS)
        experts, evidence = [], []
        try:
            with numerics():
                warp = Warp.fit(observed.values, observed.task.sign)
                data, subset = Data.of(observed.bounded(MAX_ROWS), warp), Data.of(sample, warp)
                for gp in mixture.experts:
                    spec = ModelSpec(gp.kernel, output_scale=OUTPUT_SCALE)
                    fit = fit_gp(spec, subset, UNWARPED_STEPS, rng=generator(0, 0, "atlas"))
                    evidence.append(TEMPERING * fit.log_posterior)
                    params = fit.gp.params.copy()
                    params[LOG_SCALE] += np.log(VARIANCE_INFLATION)
                    experts.append(GaussianProcess(gp.kernel, params, data))
                weights = softmax(evidence)
                unwarped = replace(mixture, experts=tuple(experts), weights=weights, warp=warp)
                return cls(mixture, unwarped, _log_odds(mixture, unwarped, sample))
        except LinAlgError:
            notices.warn("The unwarped fit failed, so predictions far from the best may be poor.")
            return cls(mixture, mixture)

    @lazy
    def _no_effect(self) -> NoEffect:
        return NoEffect.against(self.unwarped)

    @property
    def shows_no_effect(self) -> bool:
        """Whether the values more likely than not differ by noise alone."""
        return self._no_effect.probability > 0.5

    def on_rows(self, kept: Mask) -> "Predictor":
        """The same experts on some of the history's rows, as cross-validation needs.

        A metric whose only observation is held out has nothing to go on but the full fit.
        """
        observed = self.warped.observations
        if not len(observed := observed.take(kept[observed.rows])):
            return self
        with numerics():
            warped = unwarped = _conditioned(self.warped, observed)
            if self.unwarped is not self.warped:
                unwarped = _conditioned(self.unwarped, observed)
        return replace(self, warped=warped, unwarped=unwarped)

    def _blend(self, of: Callable[[Mixture], Any], points: Array, noisy: bool) -> list[Any]:
        warped = of(self.warped)
        if self.unwarped is self.warped:
            return list(warped)
        _, near = self.warped.moments(points, noisy)
        _, far = self.unwarped.moments(points, noisy)
        with numerics():
            share = np.nan_to_num(1 / (1 + (near / far) ** 2 * np.exp(-self.log_odds)))
            return [
                b if b is None else np.where(share > 0, share * a + (1 - share) * b, b)
                for a, b in zip(warped, of(self.unwarped), strict=True)
            ]

    def expert_means(self, points: Array) -> Array:
        """Each kernel's mean (M, q) in the metric's units."""
        (means,) = self._blend(lambda m: m.unwarp(*m.target_moments(points))[:1], points, False)
        return np.asarray(means)

    def moments(self, points: Array, noisy: bool = False) -> tuple[Array, Array]:
        """The mean and variance (q,) in the metric's units."""
        mean, variance = self._blend(lambda m: m.moments(points, noisy), points, noisy)
        return mean, variance + self._no_effect.added_variance(mean, noisy)

    def predict(
        self, points: Array, threshold: float | None = None, noisy: bool = False
    ) -> Prediction:
        """The threshold defaults to that of a level set task."""
        belief = self._no_effect.widened(self._blended(points, threshold, noisy), threshold, noisy)
        return _covering_own_values(belief, points, self.warped.observations)

    def _blended(self, points: Array, threshold: float | None, noisy: bool) -> Prediction:
        observed = self.warped.observations
        margin = FIT_ERROR / len(observed) if may_be_lucky(observed) else 0.0
        if self.unwarped is self.warped:
            return self.warped.predict(points, threshold, noisy, margin)

        def fields(mixture: Mixture) -> list[Array | None]:
            p = mixture.predict(points, threshold, noisy, margin)
            return [p.mean, p.within, p.between, p.lower, p.upper, p.probability_above]

        blend = Prediction(*self._blend(fields, points, noisy))
        return blend if threshold is None else replace(blend, level_set=blend.mean >= threshold)


def _covering_own_values(belief: Prediction, points: Array, observed: Observations) -> Prediction:
    """At a trial's point, an interval that narrowly misses the trial's value is extended to it.

    The experts take a sharp optimum for noise, though the value there may be exact.
    """
    exact = observed.take(np.isnan(observed.noise) & (observed.extra_noise == 0))
    with numerics():
        tried, asked = (fingerprints(exact.space, x).tolist() for x in (exact.points, points))
        own = dict(zip(tried, exact.values, strict=True))
        values = np.array([own.get(key, np.nan) for key in asked])
        lower, upper = belief.lower, belief.upper
        is_near = np.maximum(lower - values, values - upper) < NOTABLE_NOISE * observed.span
    return replace(
        belief,
        lower=np.where(is_near, np.minimum(lower, values), lower),
        upper=np.where(is_near, np.maximum(upper, values), upper),
    )


def _log_odds(warped: Mixture, unwarped: Mixture, sample: Observations) -> float:
    """By their leave-one-out densities. A trial counts by the distance to its nearest neighbour."""
    densities = []
    for mixture in (warped, unwarped):
        leader, data = mixture.leader, Data.of(sample, mixture.warp)
        means, variances = GaussianProcess(leader.kernel, leader.params, data).leave_one_out()
        misfit = np.log(variances) + (data.targets - means) ** 2 / variances
        densities.append(mixture.warp.log_slope(sample.values) - misfit / 2)
    gaps = np.sort(cdist(sample.features, sample.features), axis=1)[:, min(1, len(sample) - 1)]
    lead = np.clip(densities[0] - densities[1], -MAX_LEAD, MAX_LEAD)
    evidence = float(np.nan_to_num(gaps.sum() * (gaps @ lead) / (gaps @ gaps)))
    return max(0.0, evidence - LOG_ODDS_AGAINST_WARP)


def _conditioned(mixture: Mixture, observed: Observations) -> Mixture:
    old = mixture.warp
    warp = Warp.fit(observed.values, old.sign, old.shape, squash=math.isfinite(old.tail_start))
    data = Data.of(observed.bounded(MAX_ROWS), warp)
    experts = tuple(GaussianProcess(gp.kernel, gp.params, data) for gp in mixture.experts)
    return replace(mixture, experts=experts, warp=warp, observations=observed)
