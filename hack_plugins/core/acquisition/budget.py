"""What a trial is likely to cost, and whether a pruner will let it finish."""

import math
from numbers import Real

import numpy as np

from hack_plugins.core.acquisition.normal import Derivatives, log_above
from hack_plugins.core.acquisition.terms import LogTerm, Term
from hack_plugins.core.experts import MAX_PLAIN_ROWS, plain_expert
from hack_plugins.core.history import History, Status
from hack_plugins.core.support import Array, Notices

# The gain is divided by the cost to a power. That starts at the first number, and has halved after
# the second number of results.
THRIFT, THRIFT_TRIALS = 3.0, 8
# A start-up trial is the cheapest of this many points that fill the space.
N_CHEAP_STARTS = 4
# A stopped trial is taken to cost at least this share of a whole run: starting one is not free.
LEAST_SHARE = 0.2
# This many trials must have been stopped before their places are held against others.
MIN_STOPPED = 3


def cost_terms(history: History, name: str | None, notices: Notices) -> list[LogTerm]:
    """Less a fading share of the log cost (Lee et al., 2020). Only whole runs show the cost."""
    if name is None:
        return []
    rows = np.flatnonzero(history.finished & history.having(Status.COMPLETE))
    logs = np.array([_log_cost(history.trials[i].cost) for i in rows.tolist()])
    if not (known := ~np.isnan(logs)).all():
        notices.warn(
            f"A finished trial has no positive, finite number as its cost {name!r}. "
            "Such costs are treated as unknown."
        )
    if known.sum() < 2 or not (spread := logs[known].std()) > 1e-9:
        return []
    targets = (logs[known] - logs[known].mean()) / spread
    expert = plain_expert(history.domain.space, history.points[rows[known]], targets)
    slope = -spread * THRIFT / (1 + (len(rows) / THRIFT_TRIALS) ** 2)

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        return slope * means[0], np.full_like(means, slope), np.zeros_like(variances)

    return [Term.single((np.ones(1), [expert]), utility)]


def _log_cost(cost: object) -> float:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 < float(cost) < math.inf:
        return math.nan
    return math.log(float(cost))


def survival_terms(history: History) -> list[LogTerm]:
    """The log of how many trials like this one finish, per whole run's worth of steps.

    It matters where the pruner stops what the model hopes for, such as runs that start slowly.
    """
    rows = np.flatnonzero(history.answered | history.stopped)[-MAX_PLAIN_ROWS:]
    stopped = history.stopped[rows]
    if stopped.sum() < MIN_STOPPED or not history.finished.any():
        return []
    expert = plain_expert(history.domain.space, history.points[rows], np.where(stopped, -1.0, 1.0))
    share = float(np.clip(history.progress[rows][stopped].mean(), LEAST_SHARE, 1.0))

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_above(means, variances + expert.learnt_noise, 0.0)
        spent = share + (1 - share) * np.exp(logs)
        return (logs - np.log(spent))[0], d_means * share / spent, d_variances * share / spent

    return [Term.single((np.ones(1), [expert]), utility)]
