"""The functions that we use of SciPy, each imported on its first call.

SciPy takes several times as long to import as Optuna, and many processes never fit a model.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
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
    """For any call that may import a module. A fork waits for it to end.

    The child would otherwise wait for ever for a module that another thread was importing.
    """
    with _IMPORTING:
        yield


@cache
def scipy_module(name: str) -> Any:
    """Its import adds warning filters, which are not to appear in the middle of a user's run."""
    with importing(), warnings.catch_warnings():
        return import_module(f"scipy.{name}")


def _deferred(module: str, names: str) -> list[Callable[..., Any]]:
    def function(name: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: getattr(scipy_module(module), name)(*args, **kwargs)

    return list(map(function, names.split()))


ndtr, ndtri, log_ndtr, erfcx, stdtr = _deferred("special", "ndtr ndtri log_ndtr erfcx stdtr")
expit, logit, log_expit, softmax = _deferred("special", "expit logit log_expit softmax")
cdist, pdist = _deferred("spatial.distance", "cdist pdist")
dtrmm, dtrsv = _deferred("linalg.blas", "dtrmm dtrsv")
dpotrf, dtrtri, dtrtrs = _deferred("linalg.lapack", "dpotrf dtrtri dtrtrs")
(nnls,) = _deferred("optimize", "nnls")
