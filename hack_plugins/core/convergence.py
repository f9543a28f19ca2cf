"""A history and its snapshots -> whether more trials are likely to pay."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import (
    N_ANCHORS,
    N_CONTENDERS,
    Acquisition,
    LogTerm,
    Term,
    bounds_utility,
    log_probability_above,
    success_terms,
)
from hack_plugins.core.history import Optimization
from hack_plugins.core.mixture import Mixture, Models, active
from hack_plugins.core.search import Search
from hack_plugins.core.space import Candidates, Pool, Region, Tried
from hack_plugins.core.support import Array, Mask, check_number, generator, numerics

# A model knows only the basins that it has seen, so the record must agree with it. The best value
# must have gained less than the tolerance over this many trials, and one more per parameter.
QUIET_TRIALS = 25
# No point may have a larger chance than this of gaining the tolerance.
MAX_CHANCE = 0.01
# A grid of up to this many points is gone through whole.
MAX_LISTED = 2048


@dataclass(frozen=True)
class Verdict:
    """The `reason` is one line for the user."""

    stop: bool
    reason: str


def check_tolerance(tolerance: object) -> float:
    if (value := check_number("tolerance", tolerance)) <= 0:
        raise ValueError(f"tolerance must be above 0, in the objective's units, got {tolerance!r}.")
    return value


def records(models: Models, key: str, allowed: Region) -> Array:
    """After each trial, the best value that is finished, feasible and allowed. NaN before any.

    A trial counts although a range has since been narrowed past it.
    """
    history = models.history
    observed, gains = history.observations(key), np.full(len(history.trials), np.nan)
    counts = _counting(models, key, allowed.allows)
    gains[observed.rows[counts]] = observed.task.sign * observed.values[counts]
    return np.asarray(observed.task.sign * np.fmax.accumulate(gains))


def _counting(models: Models, key: str, admits: Callable[[Array], Mask]) -> Mask:
    history = models.history
    observed, bounded = history.observations(key), models.mixtures(history.goal.bounds)
    with numerics():
        counts = ~history.stopped[observed.rows] & admits(observed.points)
        return counts & models.feasible(bounded, observed.points, observed.rows)


def judge(models: Models, tolerance: float, allowed: Region, pool: Pool | None) -> Verdict:
    """The `tolerance` is in the objective's units.

    Raises a `ValueError` for a goal that has no single best value.
    """
    history = models.history
    if len(objectives := history.goal.objectives) != 1:
        raise ValueError(f"StopWhenConverged needs one objective, got {len(objectives)}.")
    ((key, task),) = objectives.items()
    if not isinstance(task, Optimization):
        raise ValueError(f"StopWhenConverged judges optimisation alone, got task={task!r}.")
    observed, counts = history.observations(key), _counting(models, key, allowed.contains)
    if not counts.any():
        return Verdict(False, "No feasible trial has finished yet.")
    gains, least = task.sign * observed.values, tolerance / history.goal.factor
    with numerics():
        # A stopped trial counts for as much of a run as it did.
        effort = np.where(history.answered | history.stopped, history.progress, 0.0)
        since = observed.rows[np.argmax(counts & (gains >= gains[counts].max() - least))]
        quiet = int(effort[since + 1 :].sum())
        left = _left(models, allowed, pool)
    if left is not None and not len(left):
        return Verdict(True, "Every setting has been tried.")
    said = f"The best value has gained less than {tolerance:g} in the last {quiet} trials"
    needed = QUIET_TRIALS + int(allowed.free.sum())
    if quiet < needed:
        return Verdict(False, f"{said}, which is too few to tell.")
    if not np.ptp(gains):
        return Verdict(quiet >= 2 * needed, f"{said}, and all have had the same value.")
    if not models.started or (mixture := models.mixtures([key]).get(key)) is None:
        return Verdict(False, f"{said}, but there is no model to ask.")
    try:
        with numerics():
            best = observed.points[counts][np.argsort(-gains[counts])[:N_CONTENDERS]]
            chance = _chance(models, mixture, best, least, allowed, left)
    except LinAlgError:
        models.notices.warn("The chance of a further gain could not be computed, so trials go on.")
        return Verdict(False, f"{said}, but the model could not be asked.")
    said += f", and the most promising setting has a {chance:.1%} chance of gaining that much."
    return Verdict(chance <= MAX_CHANCE, said)


def _left(models: Models, allowed: Region, pool: Pool | None) -> Array | None:
    """The points that may still be tried, where they can be listed."""
    history, closed = models.history, models.closed
    if pool is not None:
        rows = Candidates(pool, history.domain)
        points = history.domain.points(rows.numbers[rows.untried(history.numbers[closed])])
        return points[allowed.allows(allowed.activate(points))]
    if (grid := allowed.grid(MAX_LISTED)) is None:
        return None
    grid = allowed.activate(grid)
    return grid[allowed.allows(grid) & ~Tried(allowed.space, history.points[closed]).has(grid)]


def _chance(
    models: Models,
    mixture: Mixture,
    best: Array,
    tolerance: float,
    allowed: Region,
    left: Array | None,
) -> float:
    """The largest at any point, of working, being feasible, and beating the `best` points so."""
    history, warp = models.history, mixture.warp
    mixture = mixture.among(np.flatnonzero(active(mixture.weights)).tolist())
    means = mixture.target_mean(best)
    level = float(warp.apply(warp.invert(means.max()) + warp.sign * tolerance))
    terms: list[LogTerm] = [
        Term.single((mixture.weights, mixture.experts), log_probability_above(level))
    ]
    for key, own in models.mixtures(history.goal.bounds).items():
        utility = bounds_utility(history.goal.bounds[key], own.warp)
        terms.append(Term.single((own.weights, own.experts), utility))
    if history.failed.any():
        terms += success_terms(allowed.space, history.points[history.answered], history.failures, 0)
    rng = generator(0, len(history.trials), "convergence")
    search = Search(Acquisition(terms), allowed, Tried(allowed.space, best[:0]), rng)
    if left is None:
        point = search.maximise(best[np.argsort(-means)[:N_ANCHORS]])
        left = best if point is None else point[None]
    return float(np.exp(search.score(left).max()))
