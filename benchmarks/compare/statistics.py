"""The paired difference between two variants on one suite."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.compare.suites import Compared
from benchmarks.runs import CURVE_STEP

# With this many tasks, each task counts once, with the mean of its seeds. The error then also
# covers the choice of tasks.
MANY_TASKS = 10
# Fewer independent differences than this give no usable standard error.
MIN_COUNT = 4
# In place of a number of trials: the last score, and the mean of the scores from `MEAN_FROM` on.
FINAL, MEAN, MEAN_FROM = "final", "mean", 20


@dataclass(frozen=True)
class Difference:
    """The second variant's gain over the first. Above zero, the second is better.

    `count` is the number of independent differences, which are of tasks or of runs (`unit`).
    """

    gain: float
    error: float
    count: int
    unit: str
    time_ratio: float

    @property
    def verdict(self) -> str:
        if self.gain == 0 and not self.error > 0:
            return "identical"
        if self.count < MIN_COUNT:
            return "too few runs"
        if abs(self.gain) <= 2 * self.error:
            return "within error"
        return "better" if self.gain > 0 else "worse"


def _scores(runs: pd.DataFrame, trials: int | str) -> pd.Series:
    """NaN where a run has no score after so many trials."""
    if trials == FINAL:
        return runs["score"]

    def read(curve: object) -> float:
        scores = curve if isinstance(curve, list) else []
        if trials == MEAN:
            return float(np.mean(scores[MEAN_FROM // CURVE_STEP - 1 :] or [np.nan]))
        return (
            scores[int(trials) // CURVE_STEP - 1]
            if int(trials) <= CURVE_STEP * len(scores)
            else np.nan
        )

    return runs["curve"].map(read) if "curve" in runs else runs["score"] * np.nan


def gains(
    suite: Compared, first: pd.DataFrame, second: pd.DataFrame, trials: int | str
) -> pd.Series:
    """By problem and seed, on the runs that both variants have."""
    a, b = _scores(first, trials).align(_scores(second, trials), join="inner")
    size = ((a.abs() + b.abs()) / 2).replace(0, 1) if suite.relative else 1
    return (suite.sign * (a - b) / size).astype(float).dropna()


def difference(
    suite: Compared, first: pd.DataFrame, second: pd.DataFrame, trials: int | str = FINAL
) -> Difference | None:
    """None if no pair of runs has a score after so many trials."""
    if first.empty or second.empty or (paired := gains(suite, first, second, trials)).empty:
        return None
    seconds = [runs.loc[paired.index, "seconds"].sum() for runs in (first, second)]
    by_task = paired.groupby("problem").mean()
    own, unit = (by_task, "tasks") if len(by_task) >= MANY_TASKS else (paired, "runs")
    ratio = seconds[1] / seconds[0] if seconds[0] else np.nan
    return Difference(float(own.mean()), float(own.sem()), len(own), unit, float(ratio))
