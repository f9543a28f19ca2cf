"""Stop a trial once it is unlikely to beat the incumbent. Both hosts' pruners decide by this.

With several objectives, every trial of the Pareto front is an incumbent. A new trial adds to the
front only if it beats each of them in some objective, so its chance is at most

    min over incumbents r of  1 − Πₖ P(its objective k is no better than r's).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat, takewhile
from typing import Any

import numpy as np

from hack_plugins.core.history import (
    FOLDS,
    MIN_RELIABILITY,
    STEP_KINDS,
    Curve,
    Eligibility,
    Estimate,
    FinalGains,
    Forecaster,
    History,
    Optimization,
    Status,
    forecaster,
)
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, check_number, check_one_of, stdtr

# The default chance of stopping a trial that would just have won.
RISK = 0.25
# The risk has halved once this many whole runs' steps went to trials that were all stopped. So the
# most promising trials still finish now and then, and show whether slow starters win.
PATIENCE = 4.0
# A learning curve may recover from one report that is not finite.
N_DIVERGED = 2


def check_risk(risk: object) -> float:
    return check_number("risk", risk, 0, 0.5)


def check_steps(steps: object) -> str:
    return check_one_of("steps", steps, STEP_KINDS)


def reports_spent(newest_first: Iterable[tuple[Status, int]]) -> int:
    """Those of the stopped trials since the last complete one, from statuses and counts."""
    since = takewhile(lambda pair: pair[0] is not Status.COMPLETE, newest_first)
    return sum(n_reports for status, n_reports in since if status is Status.STOPPED)


@dataclass(frozen=True)
class Stop:
    """Why a trial is stopped, with a value per objective in its units. NaN is unknown."""

    forecast: Sequence[float]
    sd: Sequence[float]
    to_beat: Sequence[float]
    chance: float

    def to_json(self) -> dict[str, Any]:
        """A single objective has numbers in place of lists. Strict JSON has no NaN."""

        def plain(values: Sequence[float]) -> Any:
            numbers = [float(f"{x:.6g}") if np.isfinite(x) else None for x in values]
            return numbers if len(numbers) > 1 else numbers[0]

        lists = {"forecast": self.forecast, "sd": self.sd, "to_beat": self.to_beat}
        return {name: plain(values) for name, values in (lists | {"chance": [self.chance]}).items()}

    def __str__(self) -> str:
        to_beat = " or ".join(f"{value:.6g}" for value in self.to_beat)
        if np.isnan(self.forecast).all():
            return f"Its reports are not finite, and it had to beat {to_beat}."
        pairs = zip(self.forecast, self.sd, strict=True)
        each = ("unknown" if np.isnan(mean) else f"{mean:.6g} ± {sd:.2g}" for mean, sd in pairs)
        return (
            f"Its forecast is {' and '.join(each)}, and it had to beat {to_beat}. "
            f"The chance of that is {self.chance:.1%}."
        )


class _Objective:
    """How the complete trials went in one objective. Only the `comparable` ones shape forecasts."""

    def __init__(self, history: History, key: str, comparable: Mask) -> None:
        self.sign = history.goal.task(key).sign
        self.steps = history.steps(key)
        self.curves = history.curves(key)
        self.gains = self.sign * history.values_of(key)
        self._finals = np.sort(self.gains[history.finished])
        self._spread = FinalGains.of(self._finals)
        self._comparable = comparable & [len(curve) > 0 for curve in self.curves]
        self._forecasters: dict[int | None, Forecaster] = {}

    @property
    def can_forecast(self) -> bool:
        return self.steps is not None and bool(self._comparable.any())

    def estimate(self, known: Curve | float, anchor: int | None) -> Estimate | None:
        """From reports, or from a final value. None if there is nothing to go by."""
        if not isinstance(known, Curve):
            return Estimate(self.sign * known, 0.0, 0.0, np.inf, 1.0)
        if self.steps is None or not (len(known) and self._comparable.any()):
            return None
        anchor = anchor if anchor is not None and self._comparable[anchor] else None
        if anchor not in self._forecasters:
            gains = np.where(self._comparable, self.gains, np.nan)
            self._forecasters[anchor] = forecaster(self.steps, self.curves, gains, anchor)
        return self._forecasters[anchor](known)

    def chances_above(self, estimate: Estimate | None, rows: Indices) -> Array:
        """Of beating each of these trials. Without an estimate, it is as for the complete ones."""
        bars = self.gains[rows]
        if estimate is None:
            n_better = len(self._finals) - self._finals.searchsorted(bars, "right")
            return np.asarray((n_better + 0.5) / (len(self._finals) + 1))
        if not estimate.sd > 0:
            return np.where(estimate.gain <= bars, 0.0, 1.0)
        return np.asarray(stdtr(estimate.dof, (estimate.gain - bars) / estimate.sd))

    def is_too_vague(self, estimate: Estimate) -> bool:
        """The sampler would learn nothing from it, and ask for the same again."""
        reliability = self._spread.reliability(estimate.gain, estimate.sd, estimate.least_sd)
        return not self._are_folds and reliability < MIN_RELIABILITY

    @property
    def _are_folds(self) -> bool:
        return self.steps is not None and self.steps.kind == FOLDS

    def has_diverged(self, known: Curve | float, incumbent: int) -> bool:
        """Unless the incumbent had no finite report there either."""
        if not isinstance(known, Curve) or known.n_diverged < (
            1 if self._are_folds else N_DIVERGED
        ):
            return False
        return bool(np.isin(known.last_step, self.curves[incumbent].steps))


_READ_AS = {
    "mean": "repeats, such as folds",
    "running mean": "a running mean over repeats",
    "constant": "a value that is known from the start",
}


class PruningRule:
    """It follows from the history's complete trials alone, so it holds until another completes."""

    def __init__(self, objectives: Sequence[_Objective], incumbents: Indices) -> None:
        self._objectives = objectives
        self._incumbents = incumbents

    @classmethod
    def of(cls, history: History, region: Region) -> "PruningRule | None":
        """None without an incumbent, or while no trial that could be compared has reported."""
        (key, *others) = history.goal.objectives
        eligibility = Eligibility(history)
        if not isinstance(history.goal.task(key), Optimization) or not history.finished.any():
            return None
        best = eligibility.front(region) if others else eligibility.incumbents(key, region, 1)
        if not len(best):
            return None
        comparable = history.finished & (history.gains <= history.gains[best].max(axis=0)).all(1)
        comparable &= [bool(trial.curves) for trial in history.trials]
        if (comparable & eligibility.repeatable).any():
            comparable &= eligibility.repeatable
        objectives = [_Objective(history, one, comparable) for one in (key, *others)]
        return cls(objectives, best) if any(one.can_forecast for one in objectives) else None

    @property
    def description(self) -> str:
        readings = []
        for k, objective in enumerate(self._objectives):
            if (steps := objective.steps) is not None:
                whose = f" of objective {k}" * (len(self._objectives) > 1)
                what = _READ_AS.get(steps.summary, "points of a learning curve")
                better = "higher" if steps.sign > 0 else "lower"
                readings.append(f"the steps{whose} as {what}, where {better} is better")
        return (
            f"HACK reads {', and '.join(readings)}. "
            'If that is wrong, pass steps="folds" or steps="curve".'
        )

    def _forecast(
        self, known: Sequence[Curve | float], rows: Indices
    ) -> tuple[list[Estimate | None], Array]:
        """The estimates, and the chance of beating each of these incumbents in some objective."""
        anchor = int(rows[0]) if len(rows) == 1 else None
        estimates = []
        all_behind = np.ones(len(rows))
        for objective, own in zip(self._objectives, known, strict=True):
            estimates.append(objective.estimate(own, anchor))
            all_behind *= 1 - objective.chances_above(estimates[-1], rows)
        return estimates, 1 - all_behind

    def _rival(self, known: Sequence[Curve | float]) -> int:
        """The row of the incumbent that the trial is least likely to beat."""
        rows = self._incumbents
        return int(rows[self._forecast(known, rows)[1].argmin() if len(rows) > 1 else 0])

    def decide(self, known: Sequence[Curve | float], risk: float, n_spent: int) -> Stop | None:
        """`known` has each objective's reports or final value. None if the trial is to go on.

        It stops if its chance is below risk · remaining / (1 + spent / PATIENCE). Here `remaining`
        is the share of its run that stopping would save, and `spent` is `n_spent`, the reports of
        the stopped trials since the last complete one, in whole runs.
        """
        objectives = self._objectives
        rival = self._rival(known)
        to_beat = [one.sign * float(one.gains[rival]) for one in objectives]
        if risk and any(map(_Objective.has_diverged, objectives, known, repeat(rival))):
            unknown = [np.nan] * len(objectives)
            return Stop(unknown, unknown, to_beat, 0.0)
        estimates, (chance,) = self._forecast(known, np.array([rival]))
        pairs = [(one, own) for one, own in zip(objectives, estimates, strict=True) if own]
        whole_run = max(len(one.curves[rival]) for one in objectives)
        progress = min((own.progress for _, own in pairs), default=1.0)
        limit = risk * (1 - progress) / (1 + n_spent / max(whole_run, 1) / PATIENCE)
        if not chance < limit or any(
            own.is_untested or one.is_too_vague(own) for one, own in pairs
        ):
            return None
        each = zip(objectives, estimates, strict=True)
        forecast = [one.sign * own.gain if own else np.nan for one, own in each]
        return Stop(forecast, [own.sd if own else np.nan for own in estimates], to_beat, chance)
