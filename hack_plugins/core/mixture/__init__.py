"""Scoring the experts, the hedge, and advancing a snapshot."""

from hack_plugins.core.mixture.method import ALPHA, N_STARTUP_TRIALS, NLL_SCALE, Method, Options
from hack_plugins.core.mixture.mixture import (
    NEGLIGIBLE_WEIGHT,
    Mixture,
    Prediction,
    active,
    chunks,
    decompose,
    node_moments,
)
from hack_plugins.core.mixture.snapshot import (
    FORMAT_VERSION,
    DamagedStateError,
    Snapshot,
    check_version,
)
from hack_plugins.core.mixture.step import advance, advance_if_started, condition

__all__ = [
    "ALPHA",
    "FORMAT_VERSION",
    "NEGLIGIBLE_WEIGHT",
    "NLL_SCALE",
    "N_STARTUP_TRIALS",
    "DamagedStateError",
    "Method",
    "Mixture",
    "Options",
    "Prediction",
    "Snapshot",
    "active",
    "advance",
    "advance_if_started",
    "check_version",
    "chunks",
    "condition",
    "decompose",
    "node_moments",
]
