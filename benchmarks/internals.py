"""The paper's baselines and measures that need the core's parts.

Every other run uses the public interface alone, so that `compare` can run it on any revision.
"""

from collections.abc import Callable

import numpy as np
import optuna
from scipy.special import logsumexp, ndtr
from scipy.stats import norm

from benchmarks.problems import Problem
from benchmarks.problems.surfaces import Surface
from hack_plugins import LevelSet
from hack_plugins.core.acquisition import (
    Acquisition,
    Search,
    Term,
    gradient_ascent,
    log_expected_improvement,
)
from hack_plugins.core.experts import Mixture, advance
from hack_plugins.core.gp import KERNEL
from hack_plugins.core.history import Observations, Optimization, Task
from hack_plugins.core.options import Method
from hack_plugins.core.space import Dimension, Region, Space, Tried
from hack_plugins.core.support import Array, Notices
from hack_plugins.optuna.queries import LoadedStudy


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
    utility, starts = (
        log_expected_improvement(targets.max()),
        observed.points[np.argsort(-targets)[:5]],
    )
    region, tried, offers = Region.whole(observed.space), Tried(observed.space, observed.points), []
    for expert in mixture.experts:
        search = Search(
            Acquisition([Term.single((np.ones(1), [expert]), utility)]), region, tried, rng
        )
        point = gradient_ascent(search, starts)
        assert point is not None
        offers.append((search.score(point[None])[0], point))
    return max(offers, key=lambda offer: offer[0])[1]


def rmile(mixture: Mixture, pool: Array, beta: float = 1.96) -> Array:
    """RMILE (Zanette et al., 2018): the largest expected growth of the set surely above zero."""
    (expert,), space = mixture.experts, mixture.observations.space
    rows, n = np.vstack([expert.data.features, space.features(pool)]), len(expert.noise)
    prior = expert.output_scale * expert.kernel.gram(expert.params[KERNEL], space.layout, rows)[0]
    solved = np.linalg.solve(prior[:n, :n] + np.diag(expert.noise), prior[:n, n:])
    covariance = (prior[n:, n:] - prior[n:, :n] @ solved).astype(np.float32)
    variance = np.maximum(covariance.diagonal(), 1e-12)
    margin = (expert.mean(rows[n:]) - mixture.warp.apply(0.0)).astype(np.float32)
    shift = np.abs(covariance) / np.sqrt(variance + expert.learnt_noise)[:, None] + 1e-12
    after = ndtr((margin - beta * np.sqrt(np.maximum(variance - shift**2, 0))) / shift).sum(axis=1)
    gain = np.maximum(after - np.sum(margin > beta * np.sqrt(variance)), 1e-10 * np.sqrt(variance))
    gain[Tried(space, mixture.observations.points).has(pool)] = -np.inf
    return np.asarray(pool[np.argmax(gain)])


def _space(bounds: list[tuple[float, float]]) -> Space:
    return Space(tuple(Dimension(f"x{i}", *bound) for i, bound in enumerate(bounds)))


def best_utility_scores(problem: Problem, seed: int) -> list[float]:
    space = _space([(d.low, d.high) for d in problem.space.values()])
    rng = np.random.default_rng(seed)
    start = Region.whole(space).spread(rng.random((5, len(space))))
    mixture = core_loop(
        space,
        Optimization(maximize=False),
        Method(preset="paper"),
        start,
        lambda x: problem.observe(dict(zip(space.names, x, strict=True))),
        lambda mixture: best_utility(mixture, rng),
        problem.n_trials,
    )
    return [problem.score({}, value) for value in mixture.observations.values]


def rmile_level_set(surface: Surface, kernel: str, n_trials: int, seed: int) -> Array | None:
    """The level set on the surface's grid, as RMILE estimates it with one kernel."""
    grid, rng = surface.grid(), np.random.default_rng(seed)
    mixture = core_loop(
        _space(surface.bounds),
        LevelSet(0.0),
        Method(preset="paper", kernels=[kernel]),
        rng.permutation(grid)[:5],
        lambda x: surface.formula(x) + surface.noise * rng.standard_normal(),
        lambda mixture: rmile(mixture, grid),
        n_trials,
    )
    return mixture.predict(grid).level_set


def negative_log_density(study: optuna.Study, points: Array, values: Array) -> float:
    """The mean negative log predictive density (NLPD) of noisy values."""
    loaded = LoadedStudy(study)
    _, mixture = loaded.analyzer.fit(loaded.key(0))
    means, variances = mixture.unwarp(*mixture.target_moments(points, noisy=True))
    densities = norm.logpdf(values, means, np.sqrt(variances))
    return float(-logsumexp(densities, axis=0, b=mixture.weights[:, None]).mean())
