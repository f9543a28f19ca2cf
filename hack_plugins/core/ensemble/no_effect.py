"""The explanation that no parameter has any effect, and that the values differ by noise alone.

A Gaussian process that is fitted to noise finds some pattern in it, and the best trial is where
that pattern flatters most. So predictions allow for this explanation until the data rule it out.
"""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.ensemble.mixture import Mixture, Prediction
from hack_plugins.core.history import Observations, Optimization
from hack_plugins.core.support import Array, expit, ndtr, ndtri, numerics

# In nats: what fitting gains on noise alone in most studies, as a constant and per parameter.
OVERFIT, OVERFIT_PER_PARAMETER = 2.0, 0.6
# With fewer results nothing could rule it out, and it would widen the intervals of every study.
MIN_RESULTS = 12
TAIL = 0.025


def may_be_lucky(observed: Observations) -> bool:
    """Whether a best trial is picked from these values, and their noise is unknown."""
    return isinstance(observed.task, Optimization) and bool(np.isnan(observed.noise).all())


@dataclass(frozen=True)
class NoEffect:
    """Its posterior `probability`, and under it the metric's `mean`, `error` and `noise` as sds."""

    probability: float = 0.0
    mean: float = 0.0
    error: float = 0.0
    noise: float = 0.0

    @classmethod
    def against(cls, unwarped: Mixture) -> "NoEffect":
        observed, leads = unwarped.observations, []
        if not (may_be_lucky(observed) and observed.varies) or len(observed) < MIN_RESULTS:
            return cls()
        with numerics():
            for gp in unwarped.experts:
                n, variance = len(gp.data.targets), gp.data.targets.var()
                leads.append(gp.log_likelihood() + n / 2 * (np.log(2 * np.pi * variance) + 1))
            expected = OVERFIT + OVERFIT_PER_PARAMETER * len(observed.space)
            probability, values = float(expit(expected - max(leads))), observed.values
            mean, noise = float(values.mean()), float(values.std(ddof=1))
        if not (probability > 1e-4 and np.isfinite([mean, noise**2]).all() and noise > 0):
            return cls()
        return cls(probability, mean, noise / len(values) ** 0.5, noise)

    def _sd(self, noisy: bool) -> float:
        return float(np.hypot(self.error, self.noise * noisy))

    def added_variance(self, means: Array, noisy: bool) -> Array | float:
        """To that of a prediction with these means."""
        if not self.probability:
            return 0.0
        return self.probability * ((means - self.mean) ** 2 + self._sd(noisy) ** 2)

    def widened(self, prediction: Prediction, threshold: float | None, noisy: bool) -> Prediction:
        """The mean stays, since it is also what ranks the trials."""
        if not (p := self.probability):
            return prediction
        between = prediction.between + self.added_variance(prediction.mean, noisy)
        lower, upper, above = prediction.lower, prediction.upper, prediction.probability_above
        if p > TAIL:
            reach = self._sd(noisy) * ndtri(1 - TAIL / p)
            lower, upper = (
                np.minimum(lower, self.mean - reach),
                np.maximum(upper, self.mean + reach),
            )
        if above is not None and threshold is not None:
            above = (1 - p) * above + p * ndtr((self.mean - threshold) / self._sd(noisy))
        return replace(
            prediction, between=between, lower=lower, upper=upper, probability_above=above
        )
