"""What a whole run at a setting is expected to cost, and how much of the budget is left.

    log cost(x) = level + slope · prior(x) + trend(x) + spread · gp(x),

where `prior` is the built-in prior's log cost, `trend` is a power law in what that leaves
unexplained, and the GP models the rest.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hack_plugins.core.experts.auxiliary import AUXILIARY_ROWS, auxiliary_gp
from hack_plugins.core.gp import GaussianProcess
from hack_plugins.core.history import History, Status
from hack_plugins.core.options import Method
from hack_plugins.core.space import PowerLaw
from hack_plugins.core.support import Array, Indices, Notices, lazy
from hack_plugins.core.transfer import BuiltInPrior

# The power of a measured cost by which the first trial's gain is divided.
COST_EXPONENT = 3.0
# The slope is pulled towards 1 as by trials whose predicted log costs have this sum of squares.
SLOPE_STRENGTH = 0.3
# A pruned trial's cost is divided by its share of a run. That overstates it by the time to start
# one, so its log has the error −log(share) times this.
PRUNED_ERROR = 0.3
# The error of a predicted log cost, while one measured cost is all there is.
FIRST_ERROR = 0.5
# Log costs that vary by less than this are equal.
MIN_SPREAD = 1e-9


@dataclass(frozen=True)
class _Fit:
    level: float = 0.0
    slope: float = 1.0
    spread: float = FIRST_ERROR
    trend: PowerLaw | None = None
    gp: GaussianProcess | None = None


def first_cost_exponent(method: Method, prior: BuiltInPrior | None) -> float:
    """The power of the cost by which the first trial's gain is divided."""
    if method.cost_name is not None:
        return COST_EXPONENT
    return 0.0 if prior is None else prior.cost_exponent


class CostModel:
    def __init__(
        self, history: History, method: Method, prior: BuiltInPrior | None, notices: Notices
    ) -> None:
        self._history = history
        self._method = method
        self._prior = prior
        self._notices = notices

    @lazy
    def measured(self) -> Array:
        """What each trial has cost. NaN where that is unknown."""
        history = self._history
        name = self._method.cost_name
        if name is None:
            return np.full(len(history.trials), np.nan)
        costs = history.trials.column("cost", lambda trial: _positive(trial.cost), float)
        if np.isnan(costs[history.finished & history.having(Status.COMPLETE)]).any():
            self._notices.warn(
                f"A finished trial has no positive, finite number as its cost {name!r}. "
                "Such costs are treated as unknown."
            )
        return costs

    @lazy
    def _rows(self) -> Indices:
        """The newest trials that show the cost of a whole run."""
        history = self._history
        if self._method.cost_name is None or not history.goal.objectives:
            return np.zeros(0, np.intp)
        has_run = (history.finished | history.stopped) & (history.progress > 0)
        return np.flatnonzero(has_run & ~np.isnan(self.measured))[-AUXILIARY_ROWS:]

    @lazy
    def _fit(self) -> _Fit:
        history = self._history
        rows = self._rows
        if not len(rows):
            return _Fit()
        log_shares = np.log(history.progress[rows])
        logs = np.log(self.measured[rows]) - log_shares
        features = history.domain.space.features(history.points[rows])
        predicted = self._by_prior(features)[0]
        centred = predicted - predicted.mean()
        slope = (SLOPE_STRENGTH + centred @ logs) / (SLOPE_STRENGTH + centred @ centred)
        residuals = logs - slope * predicted
        level = float(residuals.mean())
        if len(rows) < 2:
            return _Fit(level, slope)
        if not residuals.std() > MIN_SPREAD:
            return _Fit(level, slope, 0.0)
        extra_noise = (PRUNED_ERROR * log_shares) ** 2
        trend = PowerLaw.fit(history.domain.space, features, residuals - level, extra_noise)
        residuals = residuals - level - trend(features)[0]
        spread = max(float(residuals.std()), MIN_SPREAD)
        gp = auxiliary_gp(history, rows, residuals / spread, extra_noise / spread**2)
        return _Fit(level, slope, spread, trend, gp)

    def _by_prior(self, features: Array) -> tuple[Array, Array]:
        if self._prior is None:
            return np.zeros(len(features)), np.zeros_like(features)
        return self._prior.log_cost(features)

    @property
    def varies(self) -> bool:
        """Whether it expects some settings to cost more than others."""
        return (self._prior is not None and self._prior.knows_costs) or self._fit.gp is not None

    def log_cost(self, features: Array) -> tuple[Array, Array]:
        """The log cost (q,) less the level, and its gradient (q, D)."""
        fit = self._fit
        values, gradient = self._by_prior(features)
        values = fit.slope * values
        gradient = fit.slope * gradient
        if fit.gp is not None and fit.trend is not None:
            trend, slopes = fit.trend(features)
            mean, pull_back = fit.gp.mean_with_gradient(features)
            values += trend + fit.spread * mean
            gradient += slopes + pull_back(np.full(len(features), fit.spread))
        return values, gradient

    def expected(self, points: Array) -> Array:
        """The mean of the log-normal cost at these points. NaN until a cost has been measured."""
        fit = self._fit
        features = self._history.domain.space.features(points)
        if not len(self._rows):
            return np.full(len(points), np.nan)
        variance = np.full(len(points), fit.spread**2)
        if fit.gp is not None and fit.trend is not None:
            variance *= fit.gp.moments(features)[1] + fit.gp.learnt_noise
            variance += fit.trend.variance(features)
        return np.asarray(np.exp(fit.level + self.log_cost(features)[0] + variance / 2))

    @lazy
    def spent(self) -> float:
        """The cost of all trials that have ended. An unknown cost counts as its expectation."""
        history = self._history
        costs = self.measured
        unknown = np.flatnonzero(np.isnan(costs) & (history.finished | history.stopped))
        total = np.nansum(costs[~history.pending])
        if len(unknown):
            total += np.nansum(history.progress[unknown] * self.expected(history.points[unknown]))
        return float(total)

    def left(self, pending: Array) -> float:
        """What is left of the budget once the pending points have run too."""
        assert self._method.budget is not None
        committed = float(np.nansum(self.expected(pending))) if len(pending) else 0.0
        return self._method.budget - self.spent - committed


def _positive(cost: object) -> float:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 < float(cost) < math.inf:
        return math.nan
    return float(cost)
