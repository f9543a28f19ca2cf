"""What a trial is likely to cost, and whether a pruner will let it finish."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition.normal import Derivatives, log_pi
from hack_plugins.core.acquisition.terms import LogTerm, Term
from hack_plugins.core.experts import AUXILIARY_ROWS, auxiliary_gp
from hack_plugins.core.history import History
from hack_plugins.core.support import Array

# The number of pruned trials from which settings that the pruner would stop are penalised.
MIN_PRUNED = 3
# A pruned trial is taken to cost at least this share of a whole run: starting one is not free.
MIN_SHARE = 0.2


@dataclass(frozen=True)
class CostPenalty:
    """A term that divides the gain by the cost to the power `exponent` (Lee et al., 2020).

    `log_cost` gives values (q,) and their gradient (q, D).
    """

    log_cost: Callable[[Array], tuple[Array, Array]]
    exponent: float

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        logs, slopes = self.log_cost(features)
        if gradient is not None:
            gradient -= self.exponent * slopes
        return -self.exponent * logs


def survival_terms(history: History) -> list[LogTerm]:
    """The log of how many trials like this one finish, per whole run's number of steps.

    It matters where the pruner stops what the model favours, such as runs that start slowly.
    Our own pruner stops only what is unlikely to win, which the model learns from the forecasts.
    """
    rows = np.flatnonzero((history.has_result | history.stopped) & ~history.beaten)[
        -AUXILIARY_ROWS:
    ]
    stopped = history.stopped[rows]
    if stopped.sum() < MIN_PRUNED or not history.finished.any():
        return []
    gp = auxiliary_gp(history, rows, np.where(stopped, -1.0, 1.0))
    share = float(np.clip(history.progress[rows][stopped].mean(), MIN_SHARE, 1.0))

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_pi(means, variances + gp.learnt_noise, 0.0)
        spent = share + (1 - share) * np.exp(logs)
        return (logs - np.log(spent))[0], d_means * share / spent, d_variances * share / spent

    return [Term.single((np.ones(1), [gp]), utility)]
