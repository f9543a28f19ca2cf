"""What a computation borrows from the process: threads, error state and randomness."""

import os
import secrets
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from hack_plugins.core.support.checks import check_count
from hack_plugins.core.support.deferred import blas


class ForkSafeLock:
    """A re-entrant lock that is free in a forked child, where its holder does not exist."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            yield


# The BLAS thread count belongs to the whole process. Without the lock, two threads would restore
# each other's limit in place of the user's.
_LOCK = ForkSafeLock()
# The limit in force, which a forked child must lift for itself.
_limits: list[Any] = []


def _lift_limit() -> None:
    while _limits:
        _limits.pop().restore_original_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lift_limit)


@cache
def _blas() -> ThreadpoolController:
    _ = blas.dtrsv  # The controller finds SciPy's BLAS only once that is loaded.
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def numerics() -> Iterator[None]:
    """Compute on one BLAS thread, and put the user's settings back afterwards.

    One thread is faster at these sizes, and makes results independent of the number of cores.
    Underflow and log(0) are routine here; callers check results for being finite.
    """
    with _LOCK.held(), np.errstate(all="ignore"):
        if all(library.num_threads == 1 for library in _blas().lib_controllers):
            yield
            return
        _limits.append(_blas().limit(limits=1))
        try:
            yield
        finally:
            _lift_limit()


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one."""
    return secrets.randbits(31) if seed is None else check_count("seed", seed)


def generator(seed: int, trial: int, purpose: str) -> np.random.Generator:
    """Randomness that depends on its arguments alone, so a resumed run equals an unbroken one."""
    return np.random.default_rng([seed, trial, zlib.crc32(purpose.encode(errors="replace"))])
