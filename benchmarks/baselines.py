"""Every method by name. The paper's baselines are the sampler's options, or the core's parts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from scipy.special import ndtr

from hack_plugins import HackSampler
from hack_plugins.core.acquisition.terms import Acquisition, Term
from hack_plugins.core.acquisition.utilities import task_utility
from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.tasks import Task
from hack_plugins.core.mixture.method import PRESETS, Method
from hack_plugins.core.mixture.mixture import Mixture
from hack_plugins.core.mixture.step import advance
from hack_plugins.core.search.search import Search
from hack_plugins.core.space.coordinates import Space
from hack_plugins.core.space.region import Region
from hack_plugins.core.space.tried import Tried
from hack_plugins.core.support.arrays import Array
from hack_plugins.core.support.notices import Notices

DEFAULT_KERNELS = PRESETS["default"].kernels
# These have run alone on fewer seeds.
FURTHER_EXPERTS = (*PRESETS["default"].optimising, *PRESETS["default"].specialists)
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
    "hack_cost": {"cost": "time"},
    "hack_unwarped": {"warp": False},
    "hack_paper_kernels": {"kernels": PRESETS["paper"].kernels},
    **{f"only_{name}": {"kernels": [name]} for name in (*DEFAULT_KERNELS, *FURTHER_EXPERTS)},
    **{name: {"preset": "paper", **options} for name, options in _PAPER.items()},
}


def make_sampler(method: str, seed: int, **extra: Any) -> optuna.samplers.BaseSampler:
    if method == "gp":
        return optuna.samplers.GPSampler(seed=seed, warn_independent_sampling=False)
    if method == "tpe":
        return optuna.samplers.TPESampler(seed=seed)
    if method == "tpe_liar":
        return optuna.samplers.TPESampler(seed=seed, constant_liar=True)
    if method == "cmaes":
        return optuna.samplers.CmaEsSampler(seed=seed)
    if method == "random":
        return optuna.samplers.RandomSampler(seed)
    return HackSampler(seed=seed, **OPTIONS[method], **extra)


def core_loop(
    space: Space,
    task: Task,
    method: Method,
    start: Array,
    observe: Callable[[Array], float],
    choose: Callable[[Mixture], Array],
    n_trials: int,
) -> Mixture:
    """Observe, advance and choose, until there are `n_trials` observations."""
    points, values, snapshot, notices = list(start), list(map(observe, start)), None, Notices()
    while True:
        n = len(points)
        observations = Observations(
            space, task, np.arange(n), np.array(points), np.array(values), np.full(n, np.nan)
        )
        snapshot, mixture = advance(snapshot, observations, method, notices)
        assert mixture is not None
        if n >= n_trials:
            return mixture
        points.append(choose(mixture))
        values.append(observe(points[-1]))


def best_utility(mixture: Mixture, rng: np.random.Generator) -> Array:
    """The point of the one expert whose own expected improvement is the largest."""
    observed = mixture.observations
    targets = mixture.warp.apply(observed.values)
    utility, anchors = (
        task_utility(observed.task, mixture.warp, targets),
        observed.points[np.argsort(-targets)[:5]],
    )
    region, tried, offers = Region.whole(observed.space), Tried(observed.space, observed.points), []
    for expert in mixture.experts:
        search = Search(
            Acquisition([Term.single((np.ones(1), [expert]), utility)]), region, tried, rng
        )
        point = search.maximise(anchors)
        assert point is not None
        offers.append((search.score(point[None])[0], point))
    return max(offers, key=lambda offer: offer[0])[1]


def rmile(mixture: Mixture, pool: Array, beta: float = 1.96) -> Array:
    """RMILE (Zanette et al., 2018): the largest expected growth of the set surely above zero."""
    (expert,), space = mixture.experts, mixture.observations.space
    rows, n = np.vstack([expert.data.rows, space.features(pool)]), len(expert.noise)
    prior = expert.scale * expert.kernel.gram(expert.params[:-2], space.layout, rows)[0]
    solved = np.linalg.solve(prior[:n, :n] + np.diag(expert.noise), prior[:n, n:])
    covariance = (prior[n:, n:] - prior[n:, :n] @ solved).astype(np.float32)
    variance = np.maximum(covariance.diagonal(), 1e-12)
    margin = (expert.mean(rows[n:]) - mixture.warp.apply(0.0)).astype(np.float32)
    shift = np.abs(covariance) / np.sqrt(variance + expert.learnt_noise)[:, None] + 1e-12
    after = ndtr((margin - beta * np.sqrt(np.maximum(variance - shift**2, 0))) / shift).sum(axis=1)
    worth = np.maximum(after - np.sum(margin > beta * np.sqrt(variance)), 1e-10 * np.sqrt(variance))
    worth[Tried(space, mixture.observations.points).has(pool)] = -np.inf
    return np.asarray(pool[np.argmax(worth)])
