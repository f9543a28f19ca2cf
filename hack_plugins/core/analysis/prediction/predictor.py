"""Predictions of a metric anywhere in the space. Shapes: S draws, M kernels, q queries.

The search trusts each kernel's best fit, which often takes noise for signal, and the best trial is
where that flatters most. A prediction averages over draws from the posterior instead. That also
allows for how the best trial was chosen, since a posterior does not depend on why a point is asked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.analysis.prediction.draw_sets import MAX_ROWS
from hack_plugins.core.analysis.prediction.importances import importances
from hack_plugins.core.analysis.prediction.marginals import Marginals
from hack_plugins.core.analysis.prediction.penalties import PenaltyModel
from hack_plugins.core.analysis.prediction.posterior import Posterior
from hack_plugins.core.experts import Mixture, Prediction
from hack_plugins.core.options import Method
from hack_plugins.core.space import Condition
from hack_plugins.core.support import Array, Mask, Notices, chunks, numerics

# The number of draws that cross-validation conditions in each fold.
N_FOLD_DRAWS = 8
NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False)
class Predictor:
    """Predicts a metric by its `posterior` or, without one, by the search's `mixture`."""

    mixture: Mixture
    posterior: Posterior | None = None
    penalties: PenaltyModel | None = None

    @classmethod
    def of(cls, mixture: Mixture, method: Method, notices: Notices) -> "Predictor":
        """A level set or a map is the result of the paper's method, which its preset keeps."""
        if method.is_paper and method.task is not None and method.task.is_mapped:
            return cls(mixture)
        try:
            with numerics():
                observed = mixture.observations
                penalties = None if observed.penalties is None else PenaltyModel(observed)
                return cls(mixture, Posterior.of(mixture, method.warp), penalties)
        except LinAlgError:
            notices.warn("No hyperparameters could be drawn, so intervals may be too narrow.")
            return cls(mixture)

    def on_rows(self, kept: Mask) -> "Predictor":
        """The same hyperparameters on some of the history's rows, as cross-validation needs.

        A metric whose only observation is held out has nothing to go on but the full fit.
        """
        observed = self.mixture.observations
        if not len(observed := observed.take(kept[observed.rows])):
            return self
        with numerics():
            if self.posterior is None:
                return Predictor(self.mixture.given(observed, MAX_ROWS))
            return replace(self, posterior=self.posterior.thinned(N_FOLD_DRAWS).given(observed))

    def expert_means(self, points: Array) -> dict[str, Array]:
        """The mean (q,) in the metric's units, of each kernel that counts."""
        mixture = self.mixture
        if self.posterior is None:
            means = mixture.unwarp(*mixture.target_moments(points))[0]
            return dict(zip(mixture.names, means, strict=True))
        with numerics():
            return self.posterior.kernel_means(points)

    def is_penalty(self, points: Array) -> Mask:
        """Where the prediction is a value that the search takes for a penalty."""
        if self.penalties is None:
            return np.zeros(len(points), dtype=bool)
        with numerics():
            return self.penalties.applies(points)

    def moments(self, points: Array, noisy: bool = False) -> tuple[Array, Array]:
        """The mean and variance (q,) in the metric's units."""
        if self.posterior is None:
            return self.mixture.moments(points, noisy)
        moments = np.empty((2, len(points)))
        with numerics():
            for part in chunks(len(points)):
                moments[:, part] = self.posterior.marginals(points[part], noisy).moments()[1:]
        if self.penalties is not None and (rows := self.is_penalty(points)).any():
            moments[0, rows] = self.penalties.values(points[rows])
            moments[1, rows] = self.penalties.variance
        return moments[0], moments[1]

    def predict(
        self, points: Array, threshold: float | None = None, noisy: bool = False
    ) -> Prediction:
        """The threshold defaults to that of a level set task."""
        if self.posterior is None:
            return self.mixture.predict(points, threshold, noisy)
        threshold = self.mixture.checked_threshold(threshold)
        summary = np.empty((5, len(points)))
        above = np.empty(len(points))
        with numerics():
            for part in chunks(len(points)):
                marginals = self.posterior.marginals(points[part], noisy)
                summary[:3, part] = _decomposed(marginals, self.posterior.near_best.kernels)
                summary[3:, part] = marginals.quantile(0.025), marginals.quantile(0.975)
                if threshold is not None:
                    above[part] = marginals.probability_above(threshold)
        if self.penalties is not None and (rows := self.is_penalty(points)).any():
            means = self.penalties.values(points[rows])
            variance = self.penalties.variance
            reach = NORMAL_95 * variance**0.5
            summary[:, rows] = np.broadcast_arrays(means, variance, 0, means - reach, means + reach)
            above[rows] = threshold is not None and means >= threshold
        prediction = Prediction(*summary)
        if threshold is None:
            return prediction
        return replace(prediction, probability_above=above, level_set=prediction.mean >= threshold)

    def importances(self, conditions: Mapping[int, Condition]) -> tuple[Array, Array]:
        """The draws' weights (S,), and under each the parameters' shares (S, d) of the effects."""
        observed = self.mixture.observations
        if self.posterior is None:
            weights = self.mixture.weights
            gps = self.mixture.experts
        else:
            draws = self.posterior.anywhere
            weights = draws.weights
            gps = tuple(draw.gp for draw in draws.draws)
        with numerics():
            return weights, importances(gps, observed, conditions)


def _decomposed(marginals: Marginals, kernels: np.ndarray) -> tuple[Array, Array, Array]:
    """The mean, and the variance within and between the kernels."""
    each = [marginals.moments(kernels == name) for name in np.unique(kernels)]
    weights, means, variances = np.stack(each, axis=1)
    mean = (weights * means).sum(axis=0)
    return mean, (weights * variances).sum(axis=0), (weights * (means - mean) ** 2).sum(axis=0)
