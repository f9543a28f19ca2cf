"""What to believe of a metric anywhere in the space.

The mixture that chooses points is made for closing in on an optimum. Its warp stretches the values
near the best and crushes the others, so far from there it is no map. The same kernels are therefore
fitted once more without it, and each point is answered mostly by the fit that is surer of it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.spatial.distance import cdist
from scipy.special import softmax

from hack_plugins.core.experts import Data, Expert, Fit, Warp
from hack_plugins.core.history import ActiveLearning, Observations
from hack_plugins.core.mixture.mixture import Mixture, Prediction
from hack_plugins.core.mixture.panel import MAX_FIT_ROWS
from hack_plugins.core.mixture.step import MAX_ROWS
from hack_plugins.core.support import Array, Mask, Notices, generator, numerics

# Newton steps of the second fit.
STEPS = 20
# Its experts are weighted by this power of their evidence. Trials crowd round the optimum, so
# the full evidence would pick the kernel that suits that one place.
TEMPERING = 0.1
# Few trials lie far out, and hyperparameters fitted to so few are too sure. With the prior
# variance raised by this factor, 95% intervals hold the truth at about 95% of points.
DOUBT = 2.0
# The prior (mean, sd) of the log output scale. Trials see the floor of a bowl, and not its walls.
SCALE = (3.0, 3.0)
# In nats: the most that one trial counts in comparing the two fits, and the warped one's handicap.
MAX_LEAD, DOUBT_OF_WARP = 3.0, 3.0


@dataclass(frozen=True, eq=False)
class Atlas:
    """`close` is the mixture that chooses points. It is also `wide` if it has no warp.

    `trust` is the log odds, never below zero, that `close` is the better map after all.
    """

    close: Mixture
    wide: Mixture
    trust: float = 0.0

    @classmethod
    def of(cls, mixture: Mixture, notices: Notices) -> "Atlas":
        if mixture.warp.is_linear:
            return cls(mixture, mixture)
        observed = mixture.observations
        # As a task with no favourite values, so that a subset of the rows covers the space.
        sample = replace(observed, task=ActiveLearning()).bounded(MAX_FIT_ROWS)
        experts, evidence = [], []
        try:
            with numerics():
                warp = Warp.fit(observed.values, observed.task.sign)
                data = Data.of(observed.bounded(MAX_ROWS), warp)
                for expert in mixture.experts:
                    fit = Fit(expert.kernel, Data.of(sample, warp))
                    fit.expect(slice(-2, -1), *SCALE)
                    found = fit.restart(generator(0, 0, "atlas"), STEPS)
                    evidence.append(TEMPERING * fit.log_density(found))
                    params = found.params.copy()
                    params[-2] += np.log(DOUBT)
                    experts.append(Expert(expert.kernel, params, data))
                wide = replace(
                    mixture, experts=tuple(experts), weights=softmax(evidence), warp=warp
                )
                return cls(mixture, wide, _trust(mixture, wide, sample))
        except LinAlgError:
            notices.warn("No map could be fitted, so predictions far from the best may be poor.")
            return cls(mixture, mixture)

    def on_rows(self, kept: Mask) -> "Atlas":
        """The same experts on some of the history's rows, as cross-validation needs.

        A metric whose only row is held out has nothing to go on but the full fit.
        """
        observed = self.close.observations
        if not len(observed := observed.take(kept[observed.rows])):
            return self
        with numerics():
            close = _conditioned(self.close, observed)
            wide = close if self.wide is self.close else _conditioned(self.wide, observed)
        return replace(self, close=close, wide=wide)

    def _blend(self, of: Callable[[Mixture], Any], points: Array, noisy: bool) -> list[Any]:
        close = of(self.close)
        if self.wide is self.close:
            return list(close)
        _, near = self.close.moments(points, noisy)
        _, far = self.wide.moments(points, noisy)
        with numerics():
            share = np.nan_to_num(1 / (1 + (near / far) ** 2 * np.exp(-self.trust)))
            return [
                b if b is None else np.where(share > 0, share * a + (1 - share) * b, b)
                for a, b in zip(close, of(self.wide), strict=True)
            ]

    def expert_means(self, points: Array) -> Array:
        """Each kernel's mean (M, q) in the metric's units."""
        (means,) = self._blend(lambda m: m.unwarp(*m.target_moments(points))[:1], points, False)
        return np.asarray(means)

    def moments(self, points: Array, noisy: bool = False) -> tuple[Array, Array]:
        """The mean and variance (q,) in the metric's units."""
        mean, variance = self._blend(lambda m: m.moments(points, noisy), points, noisy)
        return mean, variance

    def predict(
        self, points: Array, threshold: float | None = None, noisy: bool = False
    ) -> Prediction:
        """The threshold defaults to that of a level set task."""
        if self.wide is self.close:
            return self.close.predict(points, threshold, noisy)

        def fields(mixture: Mixture) -> list[Array | None]:
            p = mixture.predict(points, threshold, noisy)
            return [p.mean, p.within, p.between, p.lower, p.upper, p.probability_above]

        blend = Prediction(*self._blend(fields, points, noisy))
        return blend if threshold is None else replace(blend, level_set=blend.mean >= threshold)


def _trust(close: Mixture, wide: Mixture, sample: Observations) -> float:
    """By how well each foretells a trial from the others. A trial in a crowd counts little."""
    densities = []
    for mixture in (close, wide):
        leader, data = mixture.experts[int(mixture.weights.argmax())], Data.of(sample, mixture.warp)
        means, variances = Expert(leader.kernel, leader.params, data).leave_one_out()
        misfit = np.log(variances) + (data.targets - means) ** 2 / variances
        densities.append(mixture.warp.log_slope(sample.values) - misfit / 2)
    room = np.sort(cdist(sample.features, sample.features), axis=1)[:, min(1, len(sample) - 1)]
    lead = np.clip(densities[0] - densities[1], -MAX_LEAD, MAX_LEAD)
    return max(
        0.0, float(np.nan_to_num(room.sum() * (room @ lead) / (room @ room))) - DOUBT_OF_WARP
    )


def _conditioned(mixture: Mixture, observed: Observations) -> Mixture:
    old = mixture.warp
    warp = Warp.fit(observed.values, old.sign, old.shape, squash=math.isfinite(old.tail_start))
    data = Data.of(observed.bounded(MAX_ROWS), warp)
    experts = tuple(Expert(expert.kernel, expert.params, data) for expert in mixture.experts)
    return replace(mixture, experts=experts, warp=warp, observations=observed)
