"""Where a run of CMA-ES starts, and when it has ended. Shapes: k numeric parameters."""

from dataclasses import replace

import numpy as np

from hack_plugins.core.long_study.cma import Gaussian, default_population
from hack_plugins.core.long_study.generation import MAX_POPULATION, Generation
from hack_plugins.core.support import Array

# Most offspring are only ranked by the screening model, so there are more than usual.
POPULATION_FACTOR = 2
# In unit lengths: the sd after a restart, and that at which a run has converged.
RESTART_SD = 0.2
MIN_SD = 1e-10
# It has also converged once its newest values differ by this share of its gap to the incumbent.
GAP_TOLERANCE = 1e-3
# A run has stalled after a stretch without progress: a number of default populations, and of trials
# per parameter.
STALL_POPULATIONS = 10
STALL_PER_PARAMETER = 30
# The distance within which a run can reach a point, in multiples of a long step.
REACH = 3.0
# The condition number that keeps the first covariance regular where the best points share a value.
MAX_CONDITION = 1e10


def usual_population(k: int) -> int:
    """The population of the first run."""
    return POPULATION_FACTOR * default_population(k)


def first_gaussian(best: Array) -> Gaussian:
    """A distribution around the first of the `best` points (·, k), as wide as they spread."""
    k = best.shape[1]
    if not (steps := best[1 : 1 + default_population(k)] - best[0]).any():
        return Gaussian.of(best[0], RESTART_SD**2 * np.eye(k))
    variances = np.square(steps).mean(axis=0)
    return Gaussian.of(best[0], np.diag(np.maximum(variances, variances.max() / MAX_CONDITION)))


def towards(gaussian: Gaussian, point: Array) -> Gaussian | None:
    """Moved to a point that is out of its reach, and widened to match. None if it is in reach."""
    excess = np.linalg.norm(gaussian.whitened(point)) / (REACH * (np.sqrt(len(point)) + 2))
    if excess <= 1:
        return None
    mean = np.where(np.isnan(point), gaussian.mean, point)
    return replace(gaussian, mean=mean, sds=gaussian.sds * excess)


def restarted(k: int, n_restarts: int, rng: np.random.Generator) -> tuple[Gaussian, int]:
    """The distribution and population of a global restart, which is every second one."""
    gaussian = Gaussian.of(rng.uniform(0.3, 0.7, k), RESTART_SD**2 * np.eye(k))
    return gaussian, min(usual_population(k) * 2 ** (n_restarts // 2), MAX_POPULATION)


def has_ended(generation: Generation, losses: Array, incumbent: float, sds: Array) -> bool:
    """Whether a run has converged or stalled.

    `losses` are its trials', and `sds` those of its continuous parameters.
    """
    k = len(generation.gaussian.mean)
    if len(losses) < 2 * (usual := usual_population(k)):
        return False
    if len(sds) and sds.max() <= MIN_SD:
        return True
    if len(newest := losses[np.isfinite(losses)][-usual:]) == usual:
        tolerance = max(GAP_TOLERANCE * (newest.min() - incumbent), 1e-12 * abs(newest[0]))
        if np.ptp(newest) <= tolerance:
            return True
    patience = STALL_POPULATIONS * default_population(k) + STALL_PER_PARAMETER * k
    patience = int(patience * np.sqrt(generation.population / usual))
    if len(losses) <= patience or losses[-patience:].min() < losses[:-patience].min():
        return False
    first, _, last = np.array_split(losses[-patience:], 3)
    return bool(np.median(last) >= np.median(first))
