"""What a point is worth: tasks, constraints and failures, each a term of one logarithm."""

from hack_plugins.core.acquisition.terms import Acquisition, LogTerm, Term
from hack_plugins.core.acquisition.utilities import Utility, log_expected_improvement, task_utility
from hack_plugins.core.acquisition.worth import Evidence, Worth, feasible, playing

__all__ = [
    "Acquisition",
    "Evidence",
    "LogTerm",
    "Term",
    "Utility",
    "Worth",
    "feasible",
    "log_expected_improvement",
    "playing",
    "task_utility",
]
