"""Predictions, the recommended trial, convergence, and the findings of the report."""

from hack_plugins.core.analysis.convergence import Verdict, best_so_far, check_tolerance, judge
from hack_plugins.core.analysis.findings import (
    failure_cluster,
    in_words,
    typical_value,
    usual_tolerance,
)
from hack_plugins.core.analysis.queries import Analyzer
