"""What a trial is likely to cost, and whether a pruner will let it finish."""

import math
from numbers import Real

import numpy as np

from hack_plugins.core.acquisition.normal import Derivatives, log_pi
from hack_plugins.core.acquisition.terms import LogTerm, Term
from hack_plugins.core.gp import BUILT_IN, Data, GaussianProcess, ModelSpec, Normal, fit_gp
from hack_plugins.core.history import History, Status
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Indices, Notices

# A pruned trial is taken to cost at least this share of a whole run: starting one is not free.
MIN_SHARE = 0.2
# These quantities only tilt the choice. Their model is small, is fitted anew in this many Newton
# steps, and has no state. Its targets have about unit variance, with some noise.
AUXILIARY_STEPS = 3
_SPEC = ModelSpec(
    BUILT_IN["matern52"], output_scale=Normal(0.0, 1.0), noise=Normal(-2.5, 1.5), max_rows=100
)


def _auxiliary_gp(history: History, rows: Indices, targets: Array) -> GaussianProcess:
    space, newest = history.domain.space, slice(-_SPEC.max_rows, None)
    features, targets = space.features(history.points[rows[newest]]), targets[newest]
    data = Data(space.layout, features, targets, np.full(len(targets), np.nan))
    return fit_gp(_SPEC, data, AUXILIARY_STEPS).gp


def cost_terms(history: History, method: Method, notices: Notices) -> list[LogTerm]:
    """Minus a decaying multiple of the log cost (Lee et al., 2020). Only whole runs show it."""
    if method.cost is None:
        return []
    rows = np.flatnonzero(history.finished & history.having(Status.COMPLETE))
    logs = np.array([_log_cost(history.trials[i].cost) for i in rows.tolist()])
    if not (known := ~np.isnan(logs)).all():
        notices.warn(
            f"A finished trial has no positive, finite number as its cost {method.cost!r}. "
            "Such costs are treated as unknown."
        )
    if known.sum() < 2 or not (spread := logs[known].std()) > 1e-9:
        return []
    gp = _auxiliary_gp(history, rows[known], (logs[known] - logs[known].mean()) / spread)
    decay = 1 + (len(rows) / method.tuning.cost_half_life) ** 2
    slope = -spread * method.tuning.cost_exponent / decay

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        return slope * means[0], np.full_like(means, slope), np.zeros_like(variances)

    return [Term.single((np.ones(1), [gp]), utility)]


def _log_cost(cost: object) -> float:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 < float(cost) < math.inf:
        return math.nan
    return math.log(float(cost))


def survival_terms(history: History, min_pruned: int) -> list[LogTerm]:
    """The log of how many trials like this one finish, per whole run's number of steps.

    It matters where the pruner stops what the model favours, such as runs that start slowly.
    Our own pruner stops only what is unlikely to win, which the model learns from the forecasts.
    """
    rows = np.flatnonzero((history.answered | history.stopped) & ~history.beaten)[-_SPEC.max_rows :]
    stopped = history.stopped[rows]
    if stopped.sum() < min_pruned or not history.finished.any():
        return []
    gp = _auxiliary_gp(history, rows, np.where(stopped, -1.0, 1.0))
    share = float(np.clip(history.progress[rows][stopped].mean(), MIN_SHARE, 1.0))

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_pi(means, variances + gp.learnt_noise, 0.0)
        spent = share + (1 - share) * np.exp(logs)
        return (logs - np.log(spent))[0], d_means * share / spent, d_variances * share / spent

    return [Term.single((np.ones(1), [gp]), utility)]
