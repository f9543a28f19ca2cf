"""The modules that we use of SciPy, each imported on its first use.

SciPy takes several times as long to import as Optuna, and many processes never fit a model.
"""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

# NumPy would import these on first use, which may be anywhere, and so outside `importing`.
import numpy.ma
import numpy.polynomial
import numpy.random  # noqa: F401

_IMPORTING = threading.RLock()
if hasattr(os, "register_at_fork"):
    _release = _IMPORTING.release
    os.register_at_fork(
        before=_IMPORTING.acquire, after_in_parent=_release, after_in_child=_release
    )


@contextmanager
def importing() -> Iterator[None]:
    """Guard a call that may import a module, so that a fork waits for it to end.

    The child would otherwise wait for ever for a module that another thread was importing.
    """
    with _IMPORTING:
        yield


@cache
def _imported(name: str) -> ModuleType:
    """Import a module without the warning filters that SciPy would add in the middle of a run."""
    with importing(), warnings.catch_warnings():
        return import_module(name)


class LazyModule:
    """Stands in for a module, and imports it when one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        # Tools such as doctest probe every object for special names.
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(_imported(self._name), name)
        setattr(self, name, value)
        return value


blas = LazyModule("scipy.linalg.blas")
lapack = LazyModule("scipy.linalg.lapack")
linalg = LazyModule("scipy.linalg")
optimize = LazyModule("scipy.optimize")
qmc = LazyModule("scipy.stats.qmc")
spatial = LazyModule("scipy.spatial.distance")
special = LazyModule("scipy.special")
