"""Scoring the experts, the hedge, and advancing a snapshot."""

from hack_plugins.core.mixture.atlas import Atlas
from hack_plugins.core.mixture.contest import MAX_SPECIALIST_ROWS
from hack_plugins.core.mixture.jury import AnyJury, ExpertT_co, Jury, WarpT_co
from hack_plugins.core.mixture.kin import Kin
from hack_plugins.core.mixture.method import (
    ALPHA,
    DURATION,
    N_STARTUP_TRIALS,
    NLL_SCALE,
    Method,
    Options,
    named_in_version_1,
)
from hack_plugins.core.mixture.mixture import (
    NEGLIGIBLE_WEIGHT,
    Mixture,
    Prediction,
    active,
    contending,
    decompose,
    node_moments,
)
from hack_plugins.core.mixture.models import Models
from hack_plugins.core.mixture.panel import is_young
from hack_plugins.core.mixture.snapshot import (
    FORMAT_VERSION,
    Contest,
    DamagedStateError,
    NewerFormatError,
    Snapshot,
    Standing,
    check_version,
)
from hack_plugins.core.mixture.step import advance, condition

__all__ = [
    "ALPHA",
    "DURATION",
    "FORMAT_VERSION",
    "MAX_SPECIALIST_ROWS",
    "NEGLIGIBLE_WEIGHT",
    "NLL_SCALE",
    "N_STARTUP_TRIALS",
    "AnyJury",
    "Atlas",
    "Contest",
    "DamagedStateError",
    "ExpertT_co",
    "Jury",
    "Kin",
    "Method",
    "Mixture",
    "Models",
    "NewerFormatError",
    "Options",
    "Prediction",
    "Snapshot",
    "Standing",
    "WarpT_co",
    "active",
    "advance",
    "check_version",
    "condition",
    "contending",
    "decompose",
    "is_young",
    "named_in_version_1",
    "node_moments",
]
