"""Acquisition functions as sums of log terms, and their optimisers. They hold no policy."""

from hack_plugins.core.acquisition.cost import CostPenalty, survival_terms
from hack_plugins.core.acquisition.hypervolume import front_utility, reference_point
from hack_plugins.core.acquisition.normal import expected_distance
from hack_plugins.core.acquisition.optimize.gradient import gradient_ascent
from hack_plugins.core.acquisition.optimize.sampling import (
    BestOfDesign,
    RandomSearch,
    best_of_starts,
    sobol_points,
)
from hack_plugins.core.acquisition.optimize.search import Optimizer, Search
from hack_plugins.core.acquisition.penalties import (
    BoundaryPenalty,
    LogDistance,
    ProximityPenalty,
    Separation,
)
from hack_plugins.core.acquisition.priors import HintPrior, PortfolioGain
from hack_plugins.core.acquisition.success import near_successes, success_terms
from hack_plugins.core.acquisition.terms import Acquisition, LogTerm, Term
from hack_plugins.core.acquisition.utilities import (
    Utility,
    level_set_utility,
    log_augmented_ei,
    log_closer,
    log_expected_improvement,
    log_feasibility,
    log_probability_above,
    log_probability_between,
    log_variance,
    upper_confidence_bound,
    with_scaled_variance,
)
from hack_plugins.core.acquisition.variance_reduction import VarianceReduction
