"""What each trial gave for one metric."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hack_plugins.core.curves import (
    AUTO,
    CURVE,
    FOLDS,
    MIN_RELIABILITY,
    Curve,
    Inputs,
    Steps,
    cut_folds,
    cut_short,
    forecast,
    steps_of,
)
from hack_plugins.core.history.table import TrialTable
from hack_plugins.core.history.trials import Goal, Status, Trial
from hack_plugins.core.support import Array, Mask


@dataclass(frozen=True, eq=False)
class Results:
    """A row per trial.

    Attributes:
        values: NaN where there is none to learn from.
        noise: Known variances, and NaN elsewhere.
        reported: Whether the trial has had its say, though that may be NaN or a penalty.
        penalties: The penalty that it gave, or NaN.
        stopped: Whether it ended early, so that its value is where it was heading.
        reliability: Of such a value, or of the forecast of a running trial. 1 for a final value.
        progress: The share of a whole run that it had done.
        running_forecasts: The final value that a running trial's reports suggest, or NaN.
        curves: Each trial's reports. The list is empty if no trial has any.
        steps: How they are read, once a trial with reports has finished.
    """

    values: Array
    noise: Array
    reported: Mask
    penalties: Array
    stopped: Mask
    reliability: Array
    progress: Array
    running_forecasts: Array
    curves: Sequence[Curve] = ()
    steps: Steps | None = None

    @property
    def informative(self) -> Mask:
        return self.reliability >= MIN_RELIABILITY


def results(trials: TrialTable, key: str, goal: Goal, inputs: Callable[[], Inputs]) -> Results:
    """A complete trial's last report is its value. A stopped one's is where it was heading."""
    task = goal.task(key)
    n = len(trials)
    if key in goal.sums:
        trials = TrialTable([_summed(trial, key, goal.sums[key]) for trial in trials])
    reported = trials.column(("reported", key), lambda t: _final(t, key) is not None, bool)
    given = trials.block(("final", key), lambda ts: np.array([_final(t, key) for t in ts], float))
    values = task.usable(given)
    penalties = np.where(np.isnan(values), given, np.nan)
    noise = np.square(trials.column(("sem", key), lambda t: t.sems.get(key, np.nan), float))
    nothing = np.full(n, np.nan)
    ones = np.ones(n)
    plain = Results(values, noise, reported, penalties, reported & False, ones, ones, nothing)
    if not trials.column(("curve", key), lambda t: bool(t.curves.get(key)), bool).any():
        return plain
    with np.errstate(all="ignore"):
        return _with_curves(plain, trials, key, goal, inputs())


def _with_curves(
    plain: Results, trials: TrialTable, key: str, goal: Goal, inputs: Inputs
) -> Results:
    task = goal.task(key)
    finals = plain.values.copy()
    curves = [t.curve(key) for t in trials]
    lacks_result = ~plain.reported & [bool(trial.curves.get(key)) for trial in trials]
    stopped, running = (
        lacks_result & [trial.status is status for trial in trials]
        for status in (Status.STOPPED, Status.RUNNING)
    )
    stated = (trial.step_kind for trial in reversed(trials[:]) if trial.step_kind in (FOLDS, CURVE))
    kind = next(stated, AUTO) if goal.step_kind == AUTO else goal.step_kind
    steps = steps_of(curves, task.sign * finals, task.sign, kind, task.one_of_several)
    done = ~np.isnan(finals)
    judged = task.is_optimized and (steps is None or steps.summary != "constant")
    if judged and steps is not None and steps.kind == FOLDS:
        stopped |= cut_folds(curves, done, inputs.encoded, goal.short_curves)
    elif judged and steps is not None:
        stopped |= cut_short(curves, done, inputs.encoded, steps.sign, goal.short_curves)
    finals[stopped] = np.nan
    waiting = stopped.copy()
    if np.isnan(finals).all():
        # While no trial has finished, those that got furthest stand in.
        lasts = [np.nan if one.diverged or not len(one) else one.values[-1] for one in curves]
        finals = task.usable(np.where(stopped, lasts, np.nan))
        ends = np.where(np.isnan(finals), -np.inf, [curve.end for curve in curves])
        waiting &= ~np.isnan(finals) & (ends < ends.max())
        finals[waiting] = np.nan
        if np.isnan(finals).all():
            return replace(plain, reported=plain.reported | stopped, curves=curves)
        steps = steps_of(curves, task.sign * finals, task.sign, CURVE, task.one_of_several)
    found = forecast(steps, curves, task.sign * finals, inputs, waiting | running)
    # What was never seen is no record. It would set the scale near the best.
    best = np.nanmax(task.sign * finals) if judged else np.inf
    gains = np.where(np.isfinite(found.gains), np.minimum(found.gains, best), np.nan)
    # Our pruner stops a trial only once it is unlikely to win, and the search must learn that much.
    beaten = stopped & ~np.isnan(gains) & [trial.was_beaten for trial in trials]
    return Results(
        np.where(running, np.nan, task.sign * gains),
        np.where(stopped, np.nan, plain.noise),
        plain.reported | stopped,
        plain.penalties,
        stopped,
        np.maximum(found.reliability, MIN_RELIABILITY * beaten),
        found.progress,
        np.where(running, task.sign * gains, np.nan),
        curves,
        steps,
    )


def _final(trial: Trial, key: str) -> float | None:
    if trial.status is Status.COMPLETE and trial.curves.get(key):
        return trial.last(key)
    return trial.values.get(key)


def _summed(trial: Trial, key: str, terms: Sequence[tuple[str, float]]) -> Trial:
    """The trial as if it had reported a weighted sum of its metrics."""
    metrics, weights = zip(*terms, strict=True)

    def total(parts: Sequence[Any]) -> float:
        return sum(weight * part for weight, part in zip(weights, parts, strict=True))

    finals = [_final(trial, metric) for metric in metrics]
    curves = [trial.curves.get(metric, {}) for metric in metrics]
    steps = set(curves[0]).intersection(*curves)
    return replace(
        trial,
        values={} if None in finals else {key: total(finals)},
        sems={key: math.hypot(*(w * trial.sems.get(metric, np.nan) for metric, w in terms))},
        curves={key: {step: total([curve[step] for curve in curves]) for step in steps}},
    )
