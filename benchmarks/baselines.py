"""Every method by name. Most of the paper's baselines are options of the sampler."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import optuna
from optuna import pruners

from hack_plugins import HackPruner, HackSampler

# Hedge at rate 1 on unbounded NLL. Both are scaled up, so that the loss never reaches its cap.
_BAYES = {"alpha": 0.0, "nll_scale": 1e6, "learning_rate": 1e6}
_PAPER: dict[str, dict[str, Any]] = {
    "mog": {},
    "cat": {"mode": "cat"},
    "se": {"kernels": ["se"]},
    "matern52": {"kernels": ["matern52"]},
    "random_kernel": {"mode": "cat", "learning_rate": 0.0},
    "equal": {"learning_rate": 0.0},
    "egp": {"mode": "cat", **_BAYES},
    "egp_mixture": _BAYES,
    "hedge": {"learning_rate": 1.0},
    "smoothness": {"kernels": ["matern12", "matern32", "matern52", "se"]},
    "similar": {"kernels": ["se", "matern52"]},
    **{f"alpha={alpha}": {"alpha": alpha} for alpha in (0.0, 0.25, 0.75, 1.0)},
}
OPTIONS: dict[str, dict[str, Any]] = {
    "hack": {},
    "no_prior": {"prior": None},
    **{name: {"preset": "paper", **options} for name, options in _PAPER.items()},
}
# The options that `compare --set` gives to every sampler of ours in this process.
OVERRIDES: dict[str, Any] = {}
# By the steps of a whole run. Hyperband's warm-up is a tenth of them.
PRUNERS: dict[str, Callable[[int], pruners.BasePruner]] = {
    "none": lambda _: pruners.NopPruner(),
    "hack": lambda _: HackPruner(),
    "median": lambda _: pruners.MedianPruner(),
    "hyperband_warm": lambda n_steps: pruners.HyperbandPruner(math.ceil(n_steps / 10), n_steps),
    "hyperband": lambda _: pruners.HyperbandPruner(),
    "halving": lambda _: pruners.SuccessiveHalvingPruner(),
}


@contextmanager
def prior_unless(is_fitted_on: bool) -> Iterator[None]:
    """Switch the built-in priors off on tasks that they were fitted on."""
    with mock.patch.dict(OVERRIDES, {"prior": None} if is_fitted_on else {}):
        yield


def make_sampler(method: str, seed: int, **extra: Any) -> optuna.samplers.BaseSampler:
    if method == "gp":
        return optuna.samplers.GPSampler(seed=seed, warn_independent_sampling=False)
    if method == "tpe":
        return optuna.samplers.TPESampler(seed=seed)
    if method == "cmaes":
        return optuna.samplers.CmaEsSampler(seed=seed)
    if method == "random":
        return optuna.samplers.RandomSampler(seed)
    return HackSampler(seed=seed, **(OPTIONS[method] | extra | OVERRIDES))
