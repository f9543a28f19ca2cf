"""Stop a trial once it is unlikely to beat the incumbent. Both hosts' pruners decide by this.

With several objectives, every trial of the Pareto front is an incumbent. A new trial adds to the
front only if it beats each of them in some objective, so its chance is at most

    min over incumbents r of  1 − Πₖ P(its objective k is no better than r's).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat, takewhile
from typing import Any

import numpy as np

from hack_plugins.core.curves import (
    FOLDS,
    STEP_KINDS,
    Curve,
    Estimate,
    Forecaster,
    Inputs,
    forecaster,
)
from hack_plugins.core.history import Eligibility, History, Status, Trial
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, check_number, check_one_of, special

# The default for the largest share of the winners that may be stopped.
RISK = 0.25
# The win rate is a running mean: its memory in trials, and its first value.
WIN_RATE_TRIALS = 12
FIRST_WIN_RATE = 0.2
# The steps, in whole runs, of trials that were all stopped, after which the risk has halved. So the
# most promising trials still finish now and then, and show whether slow starters win.
PATIENCE = 4.0
# A learning curve may recover from one report that is not finite.
N_DIVERGED = 2
# A curve is judged whenever its reports have grown by an eighth, since less would add little.
CHECKPOINT_BITS = 4


def check_risk(risk: object) -> float:
    return check_number("risk", risk, 0, 0.5)


def check_steps(steps: object) -> str:
    return check_one_of("steps", steps, STEP_KINDS)


def last_checkpoint(n_reports: int) -> int:
    """The largest of 1, 2, ..., 16, 18, ..., 32, 36, ... that is at most this number."""
    shift = max(n_reports.bit_length() - CHECKPOINT_BITS, 0)
    return n_reports >> shift << shift


def stored_chance(record: object) -> float:
    """The chance in a record of `Stop.to_json`, or NaN if there is no such record."""
    chance = record.get("chance") if isinstance(record, Mapping) else None
    return float(chance) if isinstance(chance, int | float) else np.nan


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

    def __init__(self, history: History, key: str, comparable: Mask, inputs: Inputs) -> None:
        self.sign = history.goal.task(key).sign
        self.steps = history.steps(key)
        self.curves = history.curves(key)
        self.gains = self.sign * history.values_of(key)
        self._finals = np.sort(self.gains[history.finished])
        self._inputs = inputs
        self._comparable = comparable & [len(curve) > 0 for curve in self.curves]
        self._forecasters: dict[int, Forecaster] = {}

    @property
    def can_forecast(self) -> bool:
        return self.steps is not None and self.steps.is_sure and bool(self._comparable.any())

    def n_judged(self, known: Curve | float) -> int:
        """How many of the reports count. Every fold does, and a curve up to its last checkpoint."""
        if not isinstance(known, Curve):
            return 0
        return len(known) if self.are_folds else last_checkpoint(len(known))

    def estimate(self, known: Curve | float, inputs: Inputs, incumbent: int) -> Estimate | None:
        """Estimate the final gain from reports or a final value.

        None if there is nothing to go by.
        """
        if not isinstance(known, Curve):
            gain = self.sign * known
            return Estimate(gain, 0.0, 0.0, 1.0, float(gain > self.gains[incumbent]))
        if self.steps is None or not (len(known) and self.can_forecast):
            return None
        gains = np.where(self._comparable, self.gains, np.nan)
        anchor = int(np.nanargmin(np.abs(gains - self.gains[incumbent])))
        anchor = incumbent if self._comparable[incumbent] else anchor
        if anchor not in self._forecasters:
            self._forecasters[anchor] = forecaster(
                self.steps, self.curves, gains, self._inputs, anchor
            )
        (estimate,) = self._forecasters[anchor]([known.first(self.n_judged(known))], inputs)
        return estimate

    def chances_above(self, estimate: Estimate | None, rows: Indices) -> Array:
        """A rough chance of beating each of these trials, by default that of a complete one."""
        bars = self.gains[rows]
        if estimate is None:
            n_better = len(self._finals) - self._finals.searchsorted(bars, "right")
            return np.asarray((n_better + 0.5) / (len(self._finals) + 1))
        if not estimate.sd > 0:
            return np.where(estimate.gain <= bars, 0.0, 1.0)
        return np.asarray(special.ndtr((estimate.gain - bars) / estimate.sd))

    @property
    def are_folds(self) -> bool:
        return self.steps is not None and self.steps.kind == FOLDS

    def has_diverged(self, known: Curve | float, incumbent: int) -> bool:
        """Whether the newest reports are NaN or infinite, where the incumbent's were finite."""
        if not isinstance(known, Curve) or known.n_diverged < (1 if self.are_folds else N_DIVERGED):
            return False
        return bool(np.isin(known.last_step, self.curves[incumbent].steps))


_READ_AS = {
    "mean": "repeats, such as folds",
    "running mean": "a running mean over repeats",
    "constant": "a value that is known from the start",
}


def _winners(history: History) -> set[int]:
    """The numbers of the recent trials that no earlier one matched. The first does not count."""
    rows = np.flatnonzero(history.finished)
    gains = history.gains[rows]
    recent = range(max(len(rows) - 4 * WIN_RATE_TRIALS, 1), len(rows))
    won = (k for k in recent if not (gains[:k] >= gains[k]).all(axis=1).any())
    return {history.trials[rows[k]].number for k in won}


class PruningRule:
    """Decides whether to stop a trial.

    It follows from the complete trials alone, so it holds until another completes.
    """

    def __init__(
        self, objectives: Sequence[_Objective], incumbents: Indices, history: History
    ) -> None:
        self._domain = history.domain
        self._winners = _winners(history)
        self._objectives = objectives
        self._incumbents = incumbents

    @classmethod
    def of(cls, history: History, region: Region) -> "PruningRule | None":
        """The rule of a history.

        None without an incumbent, or while no comparable trial has reported.
        """
        (key, *others) = history.goal.objectives
        eligibility = Eligibility(history)
        if not history.goal.task(key).is_optimized or not history.finished.any():
            return None
        best = eligibility.front(region) if others else eligibility.incumbents(key, region, 1)
        if not len(best):
            return None
        comparable = history.finished & (history.gains <= history.gains[best].max(axis=0)).all(1)
        comparable &= [bool(trial.curves) for trial in history.trials]
        if (comparable & eligibility.repeatable).any():
            comparable &= eligibility.repeatable
        inputs = history.inputs()
        objectives = [_Objective(history, one, comparable, inputs) for one in (key, *others)]
        can_forecast = any(one.can_forecast for one in objectives)
        return cls(objectives, best, history) if can_forecast else None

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

    def stage(self, known: Sequence[Curve | float]) -> tuple[int, ...]:
        """A trial's decision stays the same until this changes."""
        diverged = (own.n_diverged for own in known if isinstance(own, Curve))
        return (*map(_Objective.n_judged, self._objectives, known), *diverged)

    def _estimates(
        self, known: Sequence[Curve | float], inputs: Inputs, incumbent: int
    ) -> list[Estimate | None]:
        pairs = zip(self._objectives, known, strict=True)
        return [objective.estimate(own, inputs, incumbent) for objective, own in pairs]

    def _rival(self, known: Sequence[Curve | float], inputs: Inputs) -> int:
        """The row of the incumbent that the trial is least likely to beat."""
        rows = self._incumbents
        if len(rows) == 1:
            return int(rows[0])
        estimates = self._estimates(known, inputs, int(rows[len(rows) // 2]))
        chances = map(_Objective.chances_above, self._objectives, estimates, repeat(rows))
        return int(rows[np.prod(1 - np.array(list(chances)), axis=0).argmax()])

    def _win_rate(self, ended: Sequence[Trial]) -> float:
        """How often recent trials have won. A stopped one counts for the chance that it had.

        Random search is the least that a sampler does, and its n-th trial wins once in n.
        """
        rate = FIRST_WIN_RATE
        for trial in ended[-4 * WIN_RATE_TRIALS :]:
            won = trial.last_chance if trial.was_beaten else trial.number in self._winners
            rate += (won - rate) / WIN_RATE_TRIALS
        return max(rate, min(1 / (len(ended) + 1), FIRST_WIN_RATE))

    def decide(
        self, trial: Trial, known: Sequence[Curve | float], risk: float, others: Sequence[Trial]
    ) -> Stop | None:
        """Say why the trial is to stop, or None.

        `known` has each objective's reports or final value.

        It stops if its chance is below

            risk · win rate · remaining / (1 + spent / PATIENCE).

        A calibrated chance falls below a share of its first value in at most that share of the
        winners (Ville's inequality), and trials win less often as a study goes on. `remaining` is
        the share of the run that stopping would save, and `spent` is the reports of the stopped
        trials since the last complete one, in whole runs. `others` are the study's trials.
        """
        objectives = self._objectives
        encoded = self._domain.encode([trial.params])
        inputs = Inputs.of(self._domain, encoded, self._domain.points(encoded, [trial.ranges]))
        rival = self._rival(known, inputs)
        rows = np.array([rival])
        to_beat = [one.sign * float(one.gains[rival]) for one in objectives]
        if risk and any(map(_Objective.has_diverged, objectives, known, repeat(rival))):
            unknown = [np.nan] * len(objectives)
            return Stop(unknown, unknown, to_beat, 0.0)
        estimates = self._estimates(known, inputs, rival)
        pairs = list(zip(objectives, estimates, strict=True))
        each = [own.chance if own else one.chances_above(None, rows)[0] for one, own in pairs]
        chance = float(1 - np.prod(1 - np.array(each)))
        ended = [t for t in others if t.status in (Status.COMPLETE, Status.STOPPED)]
        since = takewhile(lambda other: other.status is Status.STOPPED, reversed(ended))
        n_spent = sum(max(map(len, other.curves.values()), default=0) for other in since)
        whole_run = max(len(one.curves[rival]) for one in objectives)
        progress = min((own.progress for own in estimates if own), default=1.0)
        limit = risk * (1 - progress) / (1 + n_spent / max(whole_run, 1) / PATIENCE)
        if not any(one.are_folds for one in objectives):
            limit *= self._win_rate(ended)
        if not chance < limit:
            return None
        forecast = [one.sign * own.gain if own else np.nan for one, own in pairs]
        return Stop(forecast, [own.sd if own else np.nan for own in estimates], to_beat, chance)
