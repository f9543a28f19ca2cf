"""What a point is worth: tasks, constraints and failures, each a term of one logarithm."""

from hack_plugins.core.acquisition.terms import Acquisition, Term
from hack_plugins.core.acquisition.utilities import Utility, log_expected_improvement, task_utility
from hack_plugins.core.acquisition.worth import Worth

__all__ = ["Acquisition", "Term", "Utility", "Worth", "log_expected_improvement", "task_utility"]
