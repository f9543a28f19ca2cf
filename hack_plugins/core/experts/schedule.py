"""How often the experts are refitted, and from which observations they predict a new one."""

from hack_plugins.core.history import Observations
from hack_plugins.core.support import Indices, Mask

# The number of results of a single objective up to which a fit is overconfident.
EARLY_TRIALS = 64
# The number of rounds between refits of an expert that does not lead. All are scored in each.
TRAILING_PERIOD = 4
# Specialists, and the kernels together, trail below this weight.
TRAILING_WEIGHT = 0.1
# The number of observations that lengthen a period by one round. Each changes a fit less and less.
ROWS_PER_STRIDE = 120
# The number of observations beyond which a history is long.
LONG_HISTORY = 200
# The factor on every period in a long history.
LONG_STRIDE = 8
# The number of best results after which a refit does not wait.
TOP_ROWS = 5
# After any other result, the share by which the history grows between refits.
REFIT_GROWTH = 0.07
# The number of neighbours from which a new observation is predicted in a long history.
NEARBY_ROWS = 100
# Newton steps from the prior, and from the last round's values.
COLD_STEPS = 12
WARM_STEPS = 2
# Keeps a snapshot short. The experts use the rounded values, so a resumed run is the same.
DECIMALS = 5


def is_early(observed: Observations) -> bool:
    """Whether they are of a single objective, and so few that a fit is overconfident."""
    return observed.task.is_sole_objective and len(observed) <= EARLY_TRIALS


def refit_stride(observed: Observations) -> int:
    """The number of results from one refit to the next, after the last of these observations.

    A result that is not among the best moves the hyperparameters little. After such a one, a refit
    waits until the history has grown by a share of itself.
    """
    n = len(observed)
    rounds = LONG_STRIDE if n > LONG_HISTORY else 1 + n // ROWS_PER_STRIDE
    regrets = observed.task.loss(observed.values)
    if regrets is None or (regrets < regrets[-1]).sum() < TOP_ROWS:
        return rounds
    return min(1 + int(REFIT_GROWTH * n), 2 * LONG_STRIDE)


def can_wait(observed: Observations, new: Mask) -> bool:
    """Whether the `new` observations are so few, and all of pruned trials, that scoring can wait.

    The experts are still conditioned on them at once.
    """
    are_forecasts = bool(new.any() and observed.extra_noise[new].all())
    return are_forecasts and new.sum() < refit_stride(observed)


def evidence_rows(seen: Observations, fresh: Observations, is_lazy: bool) -> Indices:
    """Those of the observations `seen` from which the `fresh` ones are predicted."""
    if is_lazy and len(seen) > LONG_HISTORY and len(fresh) == 1:
        return seen.around(fresh.features[0], NEARBY_ROWS)
    return seen.subset(LONG_HISTORY)
