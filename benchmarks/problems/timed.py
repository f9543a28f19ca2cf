"""A problem whose trials report step by step, and are paid for in training time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from benchmarks.problems import Params, Problem


class Report(NamedTuple):
    """A value, and the time since the one before. By default, steps count from 1."""

    value: float
    took: float
    step: int | None = None


@dataclass(frozen=True)
class TimedProblem:
    """Time is in typical trials: the mean time of a whole run at a random setting.

    Attributes:
        problem: Its space and snapping, and the `score` of a finished trial. `n_trials` is the
            number of settings that there are to try.
        steps: Trains a setting, and gives each report.
        value: The objective's value, from a trial's setting and all its reported values.
        n_steps: The reports of a typical whole run.
        unfinished_score: The score while no trial has finished.
    """

    problem: Problem
    steps: Callable[[Params], Iterator[Report]]
    value: Callable[[Params, list[float]], float]
    n_steps: int
    unfinished_score: float
