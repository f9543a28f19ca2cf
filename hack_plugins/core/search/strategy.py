"""What a strategy is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.acquisition import LogTerm, Optimizer, gradient_ascent
from hack_plugins.core.search.context import Context
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array


@dataclass(frozen=True, eq=False)
class SearchPlan:
    """How to find the next point.

    Attributes:
        terms: The strategy's own log terms. `build_acquisition` adds those that all share.
        starts: The points (·, d) to look around, best first. By default, the observations with
            the highest acquisition.
        optimizer: What maximises the acquisition. In a pool, the rows are scored instead.
        region: Where to look first. If nothing is open there, the whole region is searched.
        cheap_terms: A cheaper stand-in for the terms, with which to find the finalists.
        max_pool_rows: How many rows of a pool it can afford to score, if not all.
        state: JSON for the host to keep, if the strategy has something new to remember.
    """

    terms: Sequence[LogTerm]
    starts: Array | None = None
    optimizer: Optimizer = gradient_ascent
    region: Region | None = None
    cheap_terms: Sequence[LogTerm] = ()
    max_pool_rows: int | None = None
    state: Any = None


class Strategy(ABC):
    """One way to choose the next point. Its `name` is recorded on the trial."""

    name: str

    def share(self, context: Context) -> float:
        """The probability with which it wants this trial, if no earlier tier has taken it."""
        return 1.0

    @abstractmethod
    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan | None:
        """Say what to maximise, or return None to leave the trial to the next tier."""
