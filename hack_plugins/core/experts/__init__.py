"""The experts of each metric: their losses, weights, refits and stored state."""

from hack_plugins.core.experts.auxiliary import AUXILIARY_ROWS, auxiliary_gp
from hack_plugins.core.experts.costs import first_cost_exponent
from hack_plugins.core.experts.ensemble import AnyEnsemble, Ensemble, ExpertT_co, WarpT_co
from hack_plugins.core.experts.failures import MAX_ROWS_PER_CLASS, FailureModel
from hack_plugins.core.experts.hedge import HedgeState
from hack_plugins.core.experts.mixture import (
    NEGLIGIBLE_WEIGHT,
    Mixture,
    Prediction,
    active,
    decompose,
    node_moments,
)
from hack_plugins.core.experts.models import LONG_STUDY_TRIALS, Models
from hack_plugins.core.experts.plain_data import dump_mixture, dump_space, load_mixture, load_space
from hack_plugins.core.experts.schedule import LONG_HISTORY, is_early
from hack_plugins.core.experts.snapshot import GroupWeights, Snapshot, WeightsAndLosses
from hack_plugins.core.experts.update import advance, condition
