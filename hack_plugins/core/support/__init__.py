"""What every other folder may use: types, checks, warnings, threads and randomness."""

from hack_plugins.core.support.arrays import (
    Array,
    Indices,
    Mask,
    bounded_rows,
    chunks,
    doubled_ranks,
    log_density,
)
from hack_plugins.core.support.caching import lazy
from hack_plugins.core.support.checks import (
    check_count,
    check_flag,
    check_number,
    check_one_of,
    kind_of,
)
from hack_plugins.core.support.deferred import (
    blas,
    importing,
    lapack,
    linalg,
    optimize,
    qmc,
    spatial,
    special,
)
from hack_plugins.core.support.extras import require
from hack_plugins.core.support.notices import HackWarning, Notices, SilentNotices, TooFewTrialsError
from hack_plugins.core.support.runtime import ForkSafeLock, generator, numerics, resolve_seed
from hack_plugins.core.support.versions import (
    FORMAT_VERSION,
    DamagedStateError,
    NewerFormatError,
    check_version,
)
