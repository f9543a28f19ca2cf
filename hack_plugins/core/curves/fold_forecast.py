"""The final mean of a trial that has seen k of K repeats, such as folds, seeds or instances.

A report is the trial's mean, plus its fold's offset, plus a residual of standard deviation s. The
mean of k reports, less their offsets, then misses the final mean with the variance

    (s² + (GAP_SPREAD · gap)²) · (1/k − 1/K),

where the gap is to the incumbent: the further behind a setting is, the more its folds differ.
"""

from collections.abc import Sequence

import numpy as np

from hack_plugins.core.curves.curve import Curve
from hack_plugins.core.curves.estimate import Estimate, units_per_gain
from hack_plugins.core.curves.lengths import Inputs
from hack_plugins.core.curves.steps import Steps
from hack_plugins.core.support import Array, special

# The number of best trials from which the offsets and s are estimated.
N_REFERENCE = 6
# The prior guess of s, as a share of the spread between folds, and its degrees of freedom.
PRIOR_SHARE = 0.2
PRIOR_DOF = 2.0
# The share of a trial's gap that adds to its residuals.
GAP_SPREAD = 0.3
# Folds whose level is unusual add this share of s², per unit of their squared z-score.
UNUSUAL = 2.0


class FoldForecaster:
    """Forecasts a mean over folds from finished trials, of which the incumbent is the first."""

    def __init__(self, steps: Steps, curves: Sequence[Curve], gains: Array) -> None:
        self._steps = steps
        self._best_gain = float(gains[0])
        folds = curves[0].steps
        whole = [i for i, curve in enumerate(curves) if np.array_equal(curve.steps, folds)]
        reports = np.array([steps.gains(curves[i]) for i in whole])
        means = reports.mean(axis=1)
        gaps = gains[0] - gains[whole]
        self._units = units_per_gain(means, gains[whole], steps)
        self._best_mean = float(means[0] + self._units * gaps[0])

        deviations = (reports - means[:, None])[:N_REFERENCE]
        between = deviations[0].std(ddof=1) if len(folds) > 1 else 0.0
        guess = PRIOR_SHARE * between + 1e-300
        weights = 1 / (1 + (GAP_SPREAD * (means[0] - means[:N_REFERENCE]) / guess) ** 2)
        offsets = np.average(deviations, axis=0, weights=weights)
        dof = float((weights.sum() - 1) * (len(folds) - 1))
        squares = weights @ np.square(deviations - offsets).sum(axis=1)
        seen = np.sqrt(squares / ((len(weights) - 1) * (len(folds) - 1))) if dof > 0 else guess
        # Blended on the log scale, since instances may differ far more than settings do.
        share = dof / (dof + PRIOR_DOF)
        spread = max(seen, 0.01 * guess) ** share * guess ** (1 - share)

        self._folds = folds
        self._offsets = offsets
        self._residuals = np.sqrt(weights)[:, None] * (deviations - offsets)
        self._variance = float(spread**2 * (1 + 1 / weights.sum()))
        self._between = between
        self._of_folds: dict[bytes, tuple[float, float]] = {}
        self._dof = dof + PRIOR_DOF
        # Where the reports are another metric, even all of them miss the objective.
        misses = means[:N_REFERENCE] - self._best_mean + self._units * gaps[:N_REFERENCE]
        self._mismatch = 0.0 if steps.is_objective else float(np.mean(misses**2))

    def __call__(self, curves: Sequence[Curve], _: Inputs) -> list[Estimate]:
        return list(map(self._estimate, curves))

    def _estimate(self, curve: Curve) -> Estimate:
        k = len(curve)
        n_folds = len(self._offsets)
        if (key := curve.steps.tobytes()) not in self._of_folds:
            self._of_folds[key] = self._offset_and_variance(curve.steps)
        offset, variance = self._of_folds[key]
        gap = self._best_mean - (float(self._steps.gains(curve).sum()) / k - offset)
        unseen = max(1 / k - 1 / n_folds, 0.0)
        sd = (variance + GAP_SPREAD**2 * gap * gap * unseen) ** 0.5
        return Estimate(
            gain=self._best_gain - gap / self._units,
            sd=sd / self._units,
            upside_sd=variance**0.5 / self._units,
            progress=min(k / n_folds, 1.0),
            chance=float(special.stdtr(self._dof, -gap / sd)) if sd > 0 else float(gap < 0),
        )

    def _offset_and_variance(self, seen: Array) -> tuple[float, float]:
        """The bias and the variance of a mean over the folds `seen`, for a trial without a gap."""
        k = len(seen)
        n_folds = len(self._offsets)
        places = self._folds.searchsorted(seen) % n_folds
        is_known = self._folds[places] == seen
        offset = self._offsets[places] @ is_known / k
        variance = self._variance * max(1 / k - 1 / n_folds, 0.0) + self._mismatch
        if k < n_folds:
            # The finished trials show how well these very folds tell, as the first of a time
            # series may not. The more unusual the folds' level, the more settings differ there.
            misses = self._residuals[:, places] @ is_known / k
            unusual = offset**2 / (self._between**2 + 1e-300)
            variance = max(
                variance,
                self._variance * unusual * UNUSUAL,
                misses @ misses / max(len(misses) - 1, 1),
            )
        # A step that no finished trial had has an unknown offset.
        variance += (k - int(is_known.sum())) * self._between**2 / k**2
        return float(offset), float(variance)


def noise_of_mean(curves: Sequence[Curve], gains: Array) -> float:
    """s² / K, from the residuals of the best finished trials. NaN unless two have like folds."""
    best = [curves[i] for i in np.argsort(-gains)[:N_REFERENCE].tolist()]
    reports = np.array([one.values for one in best if np.array_equal(one.steps, best[0].steps)])
    if reports.ndim < 2 or min(reports.shape) < 2:
        return np.nan
    n_trials, n_folds = reports.shape
    with np.errstate(all="ignore"):
        residuals = reports - reports.mean(axis=1, keepdims=True)
        residuals -= residuals.mean(axis=0)
        return float(np.square(residuals).sum() / ((n_trials - 1) * (n_folds - 1) * n_folds))
