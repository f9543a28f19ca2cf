"""Whether more trials are likely to improve the objective, or the Pareto front of several."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.analysis.gains import DistanceGain, Gain, HypervolumeGain, ValueGain
from hack_plugins.core.analysis.progress import eligible_trials
from hack_plugins.core.analysis.queries import Analyzer
from hack_plugins.core.experts import Models
from hack_plugins.core.history import History
from hack_plugins.core.search import branch_claims
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Array, Mask, check_number, numerics

# The number of trials, plus one per parameter, over which the best value must have gained less than
# the tolerance. A model knows only the basins that it has seen, so the results must agree with it.
QUIET_TRIALS = 25
# No point may have a larger chance than this of gaining the tolerance.
MAX_CHANCE = 0.05
# The model cannot judge a branch of a conditional space whose claim on trials is above this.
MAX_CLAIM = 0.15
# The size of the largest grid that is checked point by point.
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


def _gain(models: Models, tolerance: float, allowed: Region, eligible: Mask) -> Gain:
    arguments = models, allowed, np.flatnonzero(eligible), tolerance
    task, *others = models.history.goal.objectives.values()
    if others:
        return HypervolumeGain(*arguments)
    return (DistanceGain if task.has_target else ValueGain)(*arguments)


def _has_met_target(analyzer: Analyzer, gain: Gain, allowed: Region) -> bool:
    """Nothing is left to gain then, however few the trials."""
    if not (isinstance(gain, DistanceGain) and gain.may_be_met and analyzer.models.started):
        return False
    (key,) = analyzer.history.goal.objectives
    row = analyzer.best(key, True, allowed)
    return row is not None and gain.is_met(analyzer.predictor(key), row)


def _check_goal(history: History, tolerance: float) -> None:
    tasks = list(history.goal.objectives.values())
    if not tasks:
        raise ValueError("StopWhenConverged needs an objective, got none.")
    if not tasks[0].has_best:
        raise ValueError(f"StopWhenConverged judges optimisation alone, got task={tasks[0]!r}.")
    if len(tasks) > 1 and tolerance >= 1:
        raise ValueError(
            "With several objectives, tolerance is a share of the hypervolume, such as 0.01. "
            f"It must be below 1, got {tolerance:g}."
        )


def _n_quiet(history: History, since: int) -> int:
    """A pruned trial counts for as much of a run as it did, and a beaten one in full."""
    effort = np.where(history.has_result | history.stopped, history.progress, 0.0)
    effort[history.beaten] = 1.0
    return int(effort[since + 1 :].sum())


def judge(analyzer: Analyzer, tolerance: float, allowed: Region) -> Verdict:
    """The `tolerance` is in the objective's units or, with several, a share of the hypervolume.

    Raises a `ValueError` for a goal in which no value is better than another.
    """
    models = analyzer.models
    history = analyzer.history
    _check_goal(history, tolerance)
    if not (eligible := eligible_trials(models, allowed.contains)).any():
        return Verdict(False, "No feasible trial has finished yet.")
    with numerics():
        gain = _gain(models, tolerance, allowed, eligible)
        quiet = _n_quiet(history, gain.last_row())
        untried = _untried(models, allowed)
    if untried is not None and not len(untried):
        return Verdict(True, "Every setting has been tried.")
    if _has_met_target(analyzer, gain, allowed):
        return Verdict(
            True, f"The best setting's true value is within {tolerance:g} of the target."
        )
    reason = f"{gain.words} in the last {quiet} trial{'s' * (quiet != 1)}"
    needed = QUIET_TRIALS + int(allowed.free.sum())
    keys = list(history.goal.objectives)
    if quiet < needed:
        reason = reason if quiet else "The last trials still made progress"
        return Verdict(
            False, f"{reason}, so it is too early to say whether the study has converged."
        )
    if not any(history.observations(key).varies for key in keys):
        return Verdict(quiet >= 2 * needed, f"{reason}, and all have had the same value.")
    if history.domain.parents and (branch := _unexplored(history, eligible, allowed)):
        return Verdict(False, f"{reason}, but too few trials have had {branch}.")
    if not models.started or list(models.mixtures(keys)) != keys:
        return Verdict(False, f"{reason}, but there is no model to ask.")
    predictors = list(map(analyzer.predictor, keys))
    if any(predictor.posterior is None for predictor in predictors):
        return Verdict(False, f"{reason}, but the model could not be asked.")
    try:
        with numerics():
            chance = gain.chance(predictors, untried)
    except LinAlgError:
        models.notices.warn("The chance of a further gain could not be computed, so trials go on.")
        return Verdict(False, f"{reason}, but the model could not be asked.")
    reason += f", and the most promising setting has a {chance:.1%} chance of gaining that much."
    return Verdict(chance <= MAX_CHANCE, reason)


def _unexplored(history: History, eligible: Mask, allowed: Region) -> str | None:
    """Describe a branch of a conditional space that may well hold a better value, if any."""
    for observed in map(history.observations, history.goal.objectives):
        observed = observed.take(eligible[observed.rows])
        bests, claims = branch_claims(observed, allowed, history.domain.range_parents)
        if claims.max(initial=0.0) > MAX_CLAIM:
            params = history.trials[observed.rows[bests[claims.argmax()]]].params
            names = [history.domain.columns[j].name for j in history.domain.parents]
            return ", ".join(f"{name}={params[name]!r}" for name in names if name in params)
    return None


def _untried(models: Models, allowed: Region) -> Array | None:
    """The points that may still be tried, where they can be listed."""
    history = models.history
    closed = models.closed
    if (candidates := models.candidates) is not None:
        _, points, is_open = candidates.open_rows(allowed, history.encoded[closed], keep_fixed=True)
        return points[is_open][allowed.allows(allowed.activate(points[is_open]))]
    if (grid := allowed.grid(MAX_LISTED)) is None:
        return None
    grid = allowed.activate(grid)
    return grid[allowed.allows(grid) & ~Tried(allowed.space, history.points[closed]).has(grid)]
