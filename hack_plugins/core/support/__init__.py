"""What every other folder may use: types, checks, warnings, and care for the process."""

from hack_plugins.core.support.arrays import CHUNK, Array, Indices, Mask, chunks, doubled_ranks
from hack_plugins.core.support.caching import lazy
from hack_plugins.core.support.checks import check_count, check_flag, check_number, check_one_of
from hack_plugins.core.support.extras import require
from hack_plugins.core.support.notices import HackWarning, Notices, TooFewTrialsError
from hack_plugins.core.support.runtime import ForkSafeLock, generator, numerics, resolve_seed

__all__ = [
    "CHUNK",
    "Array",
    "ForkSafeLock",
    "HackWarning",
    "Indices",
    "Mask",
    "Notices",
    "TooFewTrialsError",
    "check_count",
    "check_flag",
    "check_number",
    "check_one_of",
    "chunks",
    "doubled_ranks",
    "generator",
    "lazy",
    "numerics",
    "require",
    "resolve_seed",
]
