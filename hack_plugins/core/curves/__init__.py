"""Trials' intermediate reports: what their steps are, and the final values that they suggest."""

from hack_plugins.core.curves.curve import NO_CURVE, Curve
from hack_plugins.core.curves.cut_short import SHORT_CURVES, cut_folds, cut_short
from hack_plugins.core.curves.estimate import Estimate
from hack_plugins.core.curves.fold_forecast import noise_of_mean
from hack_plugins.core.curves.forecast import (
    MIN_RELIABILITY,
    Forecaster,
    forecast,
    forecaster,
    steps_of,
)
from hack_plugins.core.curves.lengths import Inputs
from hack_plugins.core.curves.steps import AUTO, CURVE, FOLDS, STEP_KINDS, Steps
