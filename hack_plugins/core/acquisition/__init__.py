"""What a point is worth: tasks, constraints and failures, each a term of one logarithm."""

from hack_plugins.core.acquisition.bar import N_CONTENDERS
from hack_plugins.core.acquisition.branches import FIRST_RESULTS
from hack_plugins.core.acquisition.success import success_terms
from hack_plugins.core.acquisition.terms import Acquisition, LogTerm, Term
from hack_plugins.core.acquisition.utilities import (
    Utility,
    bounds_utility,
    log_expected_improvement,
    log_probability_above,
    task_utility,
)
from hack_plugins.core.acquisition.worth import N_ANCHORS, Worth

__all__ = [
    "FIRST_RESULTS",
    "N_ANCHORS",
    "N_CONTENDERS",
    "Acquisition",
    "LogTerm",
    "Term",
    "Utility",
    "Worth",
    "bounds_utility",
    "log_expected_improvement",
    "log_probability_above",
    "success_terms",
    "task_utility",
]
