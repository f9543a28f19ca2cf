"""Predictions, the recommended trial, convergence, and the findings of the report."""

from hack_plugins.core.analysis.confirmation import (
    Confirmation,
    Reruns,
    check_n_runs,
    confirmed_key,
)
from hack_plugins.core.analysis.convergence import Verdict, check_tolerance, judge
from hack_plugins.core.analysis.descriptors import descriptor_evidence
from hack_plugins.core.analysis.failures import failure_cluster
from hack_plugins.core.analysis.findings import (
    USUAL_TOLERANCE,
    noise_near_best,
    pressed_bounds,
    repeats_exactly,
    shows_no_effect,
    untried_choices,
    usual_tolerance,
)
from hack_plugins.core.analysis.prediction.draw_sets import weighted_quantiles
from hack_plugins.core.analysis.prediction.predictor import Predictor
from hack_plugins.core.analysis.progress import best_so_far
from hack_plugins.core.analysis.queries import Analyzer
from hack_plugins.core.analysis.recommendation import (
    Recommendation,
    check_fixed,
    fixed_point,
    recommend,
)
