"""How often the experts are refitted, and from which observations they predict a new one."""

from hack_plugins.core.config import Tuning
from hack_plugins.core.history import Observations, is_sole_objective
from hack_plugins.core.support import Indices

# The experts that do not lead are refitted once in this many rounds. All are scored in each.
TRAILING_PERIOD = 4
# Specialists, and the kernels together, trail below this weight.
TRAILING_WEIGHT = 0.1
# One more observation changes a fit less and less: periods grow by one round per this many.
ROWS_PER_STRIDE = 120
# Beyond this many observations a history is long.
LONG_HISTORY = 200
# Every period is then this many times as long.
LONG_STRIDE = 8
# After the early trials, a value that is not among this many best hardly moves a fit.
TOP_ROWS = 5
# In a long history, a single new observation is predicted from this many around it.
NEARBY_ROWS = 100
# Newton steps from the prior, and from the last round's values.
COLD_STEPS = 12
WARM_STEPS = 2
# Keeps a snapshot short. The experts use the rounded values, so a resumed run is the same.
DECIMALS = 5


def is_early(observed: Observations, tuning: Tuning) -> bool:
    """Whether they are of a single objective, and so few that a fit is overconfident."""
    return is_sole_objective(observed.task) and len(observed) <= tuning.early_trials


def refit_stride(observed: Observations, tuning: Tuning) -> int:
    """The rounds from one refit to the next, after the last of these observations."""
    n = len(observed)
    rounds = LONG_STRIDE if n > LONG_HISTORY else 1 + n // ROWS_PER_STRIDE
    if n <= tuning.early_trials or (regrets := observed.task.loss(observed.values)) is None:
        return rounds
    return rounds if (regrets < regrets[-1]).sum() < TOP_ROWS else 2 * rounds


def evidence_rows(seen: Observations, fresh: Observations, tuning: Tuning) -> Indices:
    """Those of the observations `seen` from which the `fresh` ones are predicted."""
    if tuning.lazy_refit and len(seen) > LONG_HISTORY and len(fresh) == 1:
        return seen.around(fresh.features[0], NEARBY_ROWS)
    return seen.subset(LONG_HISTORY)
