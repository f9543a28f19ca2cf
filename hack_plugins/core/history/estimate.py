"""The forecast of one unfinished trial, which the sampler learns from and the pruner decides by."""

from typing import NamedTuple

import numpy as np

from hack_plugins.core.history.steps import Steps
from hack_plugins.core.support import Array


class Estimate(NamedTuple):
    """A Student's t distribution of the final gain, given the trial's reports alone.

    It is not shrunk towards the other trials' values. The surrogate does that itself, and a pruner
    that did would stop every trial whose reports say nothing, since most trials do not win.

    Attributes:
        gain: Its centre, in the objective's units. Higher is better.
        sd: Its scale. It is infinite where the reports say nothing.
        least_sd: The part of that which does not grow with the distance from the incumbent.
        dof: Its degrees of freedom.
        progress: The share of a whole run that the trial has done.
        is_untested: No finished trial began like this one, so it is worth finishing to learn from.
    """

    gain: float
    sd: float
    least_sd: float
    dof: float
    progress: float
    is_untested: bool = False


def units_per_gain(summaries: Array, gains: Array, steps: Steps) -> float:
    """How far the reports' summary moves when the objective moves by 1. It is 1 if unknown."""
    if steps.is_objective:
        return 1.0
    spreads = [np.median(np.abs(x - np.median(x))) for x in (summaries, gains)]
    return float(spreads[0] / spreads[1]) if all(spreads) else 1.0
