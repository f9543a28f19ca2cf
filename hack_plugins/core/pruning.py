"""Stop a trial once it is unlikely to beat the incumbent. Both hosts' pruners decide by this."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from hack_plugins.core.history import (
    FOLDS,
    MIN_RELIABILITY,
    STEP_KINDS,
    Curve,
    Eligibility,
    FinalGains,
    History,
    Optimization,
    Status,
    forecaster,
)
from hack_plugins.core.space import Region
from hack_plugins.core.support import Mask, check_number, check_one_of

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
    """Why a trial is stopped. Values are in the objective's units, and NaN for a diverged run."""

    forecast: float
    sd: float
    to_beat: float
    chance: float

    def to_json(self) -> dict[str, Any]:
        """Strict JSON has no NaN."""
        return {k: float(f"{x:.6g}") if np.isfinite(x) else None for k, x in vars(self).items()}

    def __str__(self) -> str:
        if np.isnan(self.forecast):
            return f"Its reports are not finite, and it had to beat {self.to_beat:.6g}."
        return (
            f"Its forecast is {self.forecast:.6g} ± {self.sd:.2g}, and it had to beat "
            f"{self.to_beat:.6g}. The chance of that is {self.chance:.1%}."
        )


class PruningRule:
    """It follows from the history's complete trials alone, so it holds until another completes."""

    def __init__(self, history: History, key: str, incumbent: int, comparable: Mask) -> None:
        self._sign, steps = history.goal.task(key).sign, history.steps(key)
        assert steps is not None
        self._steps, gains = steps, self._sign * history.values_of(key)
        curves = history.curves(key)
        self._best_gain, self._best_curve = float(gains[incumbent]), curves[incumbent]
        self._forecast = forecaster(steps, curves, np.where(comparable, gains, np.nan))
        self._finals = FinalGains.of(gains[history.finished])

    @classmethod
    def of(cls, history: History, region: Region) -> "PruningRule | None":
        """None without an incumbent, or while no trial that could be compared has reported."""
        (key,), eligibility = history.goal.objectives, Eligibility(history)
        if not isinstance(history.goal.task(key), Optimization) or not history.finished.any():
            return None
        if not len(best := eligibility.incumbents(key, region, 1)):
            return None
        comparable = history.finished & [len(curve) > 0 for curve in history.curves(key)]
        # A forecast is anchored at the best of its trials, which is to be the incumbent.
        gains = history.goal.task(key).sign * history.values_of(key)
        comparable &= gains <= gains[best[0]]
        if (comparable & eligibility.repeatable).any():
            comparable &= eligibility.repeatable
        return cls(history, key, best[0], comparable) if comparable.any() else None

    @property
    def description(self) -> str:
        steps = self._steps
        what = {"mean": "repeats, such as folds", "running mean": "a running mean over repeats"}
        better = "higher" if steps.sign > 0 else "lower"
        return (
            f"HACK reads the steps as {what.get(steps.summary, 'points of a learning curve')}, "
            f'where {better} is better. If that is wrong, pass steps="folds" or steps="curve".'
        )

    def decide(self, curve: Curve, risk: float, n_spent: int) -> Stop | None:
        """None if the trial is to go on.

        It stops if its chance is below risk · remaining / (1 + spent / PATIENCE). Here `remaining`
        is the share of its run that stopping would save, and `spent` is `n_spent`, the reports of
        the stopped trials since the last complete one, in whole runs.
        """
        to_beat = self._sign * self._best_gain
        if risk and self._has_diverged(curve):
            return Stop(np.nan, np.nan, to_beat, 0.0)
        if not len(curve):
            return None
        estimate = self._forecast(curve)
        spent = n_spent / max(len(self._best_curve), 1)
        limit = risk * (1 - estimate.progress) / (1 + spent / PATIENCE)
        chance = estimate.chance_above(self._best_gain)
        if estimate.is_untested or not chance < limit:
            return None
        # The sampler would learn nothing from so vague a forecast, and ask for the same again.
        reliability = self._finals.reliability(estimate.gain, estimate.sd, estimate.least_sd)
        if self._steps.kind != FOLDS and reliability < MIN_RELIABILITY:
            return None
        return Stop(self._sign * estimate.gain, estimate.sd, to_beat, chance)

    def _has_diverged(self, curve: Curve) -> bool:
        """Unless the incumbent had no finite report there either."""
        needed = 1 if self._steps.kind == FOLDS else N_DIVERGED
        if curve.n_diverged < needed:
            return False
        return bool(np.isin(curve.last_step, self._best_curve.steps))
