"""Whether more trials are likely to improve the objective."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import (
    Acquisition,
    LogTerm,
    Term,
    log_feasibility,
    log_probability_above,
    pareto_front,
    success_terms,
)
from hack_plugins.core.ensemble import Models
from hack_plugins.core.history import History, Observations, Optimization
from hack_plugins.core.optimize import Search, gradient_ascent
from hack_plugins.core.prediction import Draws, Predictor
from hack_plugins.core.space import Candidates, Pool, Region, Tried
from hack_plugins.core.strategies import N_INCUMBENTS, N_STARTS, branch_claims
from hack_plugins.core.support import Array, Indices, Mask, check_number, generator, numerics

# A model knows only the basins that it has seen, so the results must agree with it. The best value
# must have gained less than the tolerance over this many trials, and one more per parameter.
QUIET_TRIALS = 25
# No point may have a larger chance than this of gaining the tolerance.
MAX_CHANCE = 0.05
# It is averaged over so many draws of the hyperparameters.
N_DRAWS = 12
# The model cannot judge a branch of a conditional space whose claim on trials is above this.
MAX_CLAIM = 0.15
# A grid of up to this many points is gone through whole.
MAX_LISTED = 2048


@dataclass(frozen=True)
class Verdict:
    """Whether to `stop` a study, and the `reason` for or against in one line."""

    stop: bool
    reason: str


def check_tolerance(tolerance: object) -> float:
    if (value := check_number("tolerance", tolerance)) <= 0:
        raise ValueError(f"tolerance must be above 0, in the objective's units, got {tolerance!r}.")
    return value


def best_so_far(models: Models, key: str, allowed: Region) -> Array:
    """After each trial, the best value that is finished, feasible and allowed. NaN before any.

    A trial counts although a range has since been narrowed past it.
    """
    history = models.history
    observed, gains = history.observations(key), np.full(len(history.trials), np.nan)
    eligible = _eligible(models, key, allowed.allows)
    gains[observed.rows[eligible]] = observed.gains[eligible]
    return np.asarray(observed.task.sign * np.fmax.accumulate(gains))


def pareto_rows(models: Models, allowed: Region) -> Indices:
    """Of the finished, feasible and allowed trials, best in the first objective first."""
    history = models.history
    gains = np.full((len(history.trials), len(history.goal.objectives)), np.nan)
    for k, key in enumerate(history.goal.objectives):
        observed, eligible = history.observations(key), _eligible(models, key, allowed.allows)
        gains[observed.rows[eligible], k] = observed.gains[eligible]
    rows = np.flatnonzero(~np.isnan(gains).any(axis=1))
    rows = rows[pareto_front(gains[rows])]
    return rows[np.argsort(-gains[rows, 0], kind="stable")]


def _eligible(models: Models, key: str, admits: Callable[[Array], Mask]) -> Mask:
    """Which observations are finished and feasible, could be run again, and pass the test."""
    observed, eligibility = models.history.observations(key), models.eligibility
    eligible = eligibility.repeatable & eligibility.feasible & ~models.history.stopped
    with numerics():
        return eligible[observed.rows] & admits(observed.points)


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
    observed, eligible = history.observations(key), _eligible(models, key, allowed.contains)
    if not eligible.any():
        return Verdict(False, "No feasible trial has finished yet.")
    gains, least = observed.gains, tolerance / history.goal.factor
    with numerics():
        # A pruned trial counts for as much of a run as it did, and a beaten one in full.
        effort = np.where(history.answered | history.stopped, history.progress, 0.0)
        effort[history.beaten] = 1.0
        since = observed.rows[np.argmax(eligible & (gains >= gains[eligible].max() - least))]
        quiet = int(effort[since + 1 :].sum())
        untried = _untried(models, allowed, pool)
    if untried is not None and not len(untried):
        return Verdict(True, "Every setting has been tried.")
    reason = f"The best value has gained less than {tolerance:g} in the last {quiet} trial"
    reason += "s" * (quiet != 1)
    needed = QUIET_TRIALS + int(allowed.free.sum())
    if quiet < needed:
        return Verdict(False, f"{reason}, which is too few to tell.")
    if not np.ptp(gains):
        return Verdict(quiet >= 2 * needed, f"{reason}, and all have had the same value.")
    if history.domain.parents and (
        branch := _unexplored(history, observed.take(eligible), allowed)
    ):
        return Verdict(False, f"{reason}, but too few trials have had {branch}.")
    if not models.started or (mixture := models.mixtures([key]).get(key)) is None:
        return Verdict(False, f"{reason}, but there is no model to ask.")
    if (posterior := Predictor.of(mixture, models.method, models.notices).posterior) is None:
        return Verdict(False, f"{reason}, but the model could not be asked.")
    try:
        with numerics():
            best = observed.points[eligible][np.argsort(-gains[eligible])[:N_INCUMBENTS]]
            chance = _chance(
                models,
                posterior.near_best.thinned(N_DRAWS),
                best,
                task.sign * least,
                allowed,
                untried,
            )
    except LinAlgError:
        models.notices.warn("The chance of a further gain could not be computed, so trials go on.")
        return Verdict(False, f"{reason}, but the model could not be asked.")
    reason += f", and the most promising setting has a {chance:.1%} chance of gaining that much."
    return Verdict(chance <= MAX_CHANCE, reason)


def _unexplored(history: History, observed: Observations, allowed: Region) -> str | None:
    """In words, the branch of a conditional space that may well hold a better value, if any."""
    bests, claims = branch_claims(observed, allowed, history.domain.range_parents)
    if claims.max(initial=0.0) <= MAX_CLAIM:
        return None
    params = history.trials[observed.rows[bests[claims.argmax()]]].params
    names = [history.domain.columns[j].name for j in history.domain.parents]
    return ", ".join(f"{name}={params[name]!r}" for name in names if name in params)


def _untried(models: Models, allowed: Region, pool: Pool | None) -> Array | None:
    """The points that may still be tried, where they can be listed."""
    history, closed = models.history, models.closed
    if pool is not None:
        candidates = Candidates(pool, history.domain)
        _, points, is_open = candidates.open_rows(allowed, history.encoded[closed], insist=True)
        return points[is_open][allowed.allows(allowed.activate(points[is_open]))]
    if (grid := allowed.grid(MAX_LISTED)) is None:
        return None
    grid = allowed.activate(grid)
    return grid[allowed.allows(grid) & ~Tried(allowed.space, history.points[closed]).has(grid)]


def _chance(
    models: Models,
    posterior: Draws,
    best: Array,
    change: float,
    allowed: Region,
    untried: Array | None,
) -> float:
    """The largest at any point, of working, being feasible, and beating the `best` by `change`."""
    history, draws = models.history, posterior.draws
    gps = [draw.gp for draw in draws]
    each = np.array([gp.mean(allowed.space.features(best)) for gp in gps])
    means, pairs = (
        posterior.weights @ each,
        zip(draws, each.max(axis=1, keepdims=True), strict=True),
    )
    levels = np.array([draw.warp.apply(draw.warp.invert(top) + change) for draw, top in pairs])
    terms: list[LogTerm] = [Term.single((posterior.weights, gps), log_probability_above(levels))]
    for key, constrained in models.mixtures(models.eligibility.constraints).items():
        utility = log_feasibility(history.goal.constraints[key], constrained.warp)
        terms.append(Term.single((constrained.weights, constrained.experts), utility))
    terms += success_terms(models.failures, exponent=1.0)
    rng = generator(0, len(history.trials), "convergence")
    search = Search(Acquisition(terms), allowed, Tried(allowed.space, best[:0]), rng)
    if untried is None:
        point = gradient_ascent(search, best[np.argsort(-means)[:N_STARTS]])
        untried = best if point is None else point[None]
    return float(np.exp(search.score(untried).max()))
