"""The forecast of one unfinished trial, which the sampler learns from and the pruner decides by."""

from typing import NamedTuple

import numpy as np

from hack_plugins.core.curves.steps import Steps
from hack_plugins.core.support import Array


class Estimate(NamedTuple):
    """The final gain of an unfinished trial, in the objective's units. Higher is better.

    Attributes:
        gain: Its median.
        sd: Its standard deviation. It is infinite where the reports say nothing.
        upside_sd: The part of that which leaves room for a better end.
        progress: The share of its whole run that the trial has done.
        chance: Of beating the incumbent.
    """

    gain: float
    sd: float
    upside_sd: float
    progress: float
    chance: float


def units_per_gain(summaries: Array, gains: Array, steps: Steps) -> float:
    """How far the reports' summary moves when the objective moves by 1. It is 1 if unknown."""
    if steps.is_objective:
        return 1.0
    spreads = [np.median(np.abs(x - np.median(x))) for x in (summaries, gains)]
    return float(spreads[0] / spreads[1]) if all(spreads) else 1.0
