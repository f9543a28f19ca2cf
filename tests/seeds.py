"""Shift every seed in the suite, to find the tests that pass by luck: `SEED_SHIFT=1 make test`.

That covers the seeds of HACK in both hosts, those that a test gives to NumPy, torch or Optuna's
samplers, and Hypothesis. A process that a test starts keeps its own, unless it calls this too.
"""

import os
import sys
from functools import wraps

import hypothesis.core
import numpy as np
import optuna

from hack_plugins.core import support
from hack_plugins.optuna import sampler

# Two shifts share no seed, although a test may use the seeds from 0 to a few hundred.
STRIDE = 1000


def shift_seeds():
    shift = int(os.environ.get("SEED_SHIFT", "0"))
    if not shift:
        return
    offset = STRIDE * shift
    resolve_seed = support.resolve_seed
    support.resolve_seed = sampler.resolve_seed = lambda seed: resolve_seed(seed) + offset
    np.random.default_rng = _shifted(np.random.default_rng, offset, place=0)
    for kind in (optuna.samplers.RandomSampler, optuna.samplers.TPESampler):
        kind.__init__ = _shifted(kind.__init__, offset, place=1)
    if optional := _torch():
        optional.manual_seed = _shifted(optional.manual_seed, offset, place=0)
    hypothesis.core.global_force_seed = shift


def _torch():
    """The tests on the oldest dependencies run without it."""
    try:
        import torch
    except ImportError:
        return None
    return torch


def _shifted(function, offset, place):
    """It adds the offset to a seed that a test passes, by name or as the argument at this place."""

    @wraps(function)
    def with_shifted_seed(*args, **kwargs):
        args = list(args)
        if sys._getframe(1).f_globals["__name__"].startswith("tests."):
            if kwargs.get("seed") is not None:
                kwargs["seed"] += offset
            elif len(args) > place:
                args[place] = np.add(args[place], offset).tolist()
        return function(*args, **kwargs)

    return with_shifted_seed
