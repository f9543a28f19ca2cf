"""The functions that we use of SciPy, each imported on its first call.

SciPy takes several times as long to import as Optuna, and many processes never fit a model.
"""

import os
import threading
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

# A fork waits for an import to end. Its child would otherwise wait for ever for the same module.
_IMPORTING = threading.RLock()
if hasattr(os, "register_at_fork"):
    _release = _IMPORTING.release
    os.register_at_fork(
        before=_IMPORTING.acquire, after_in_parent=_release, after_in_child=_release
    )


@cache
def scipy_module(name: str) -> Any:
    """Its import adds warning filters, which are not to appear in the middle of a user's run."""
    with _IMPORTING, warnings.catch_warnings():
        return import_module(f"scipy.{name}")


def _deferred(module: str, names: str) -> list[Callable[..., Any]]:
    def function(name: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: getattr(scipy_module(module), name)(*args, **kwargs)

    return list(map(function, names.split()))


ndtr, ndtri, log_ndtr, erfcx = _deferred("special", "ndtr ndtri log_ndtr erfcx")
expit, logit, log_expit, softmax = _deferred("special", "expit logit log_expit softmax")
cdist, pdist = _deferred("spatial.distance", "cdist pdist")
dtrmm, dtrsv = _deferred("linalg.blas", "dtrmm dtrsv")
dpotrf, dtrtri, dtrtrs = _deferred("linalg.lapack", "dpotrf dtrtri dtrtrs")
(nnls,) = _deferred("optimize", "nnls")
