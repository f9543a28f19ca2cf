"""The plan that the cheap strategies make: the best open candidate by the screening model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.acquisition import RandomSearch, Search
from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.long_study.screening import START_PARAMS, ScreeningGP
from hack_plugins.core.search import Context, SearchPlan, Strategy
from hack_plugins.core.support import Array

# The most times that candidates are drawn from ever further away, while none is open.
N_ATTEMPTS = 5


class CheapStrategy(Strategy):
    """A strategy that needs no experts, and goes by the trials' `outcomes` alone."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.outcomes = outcomes


@dataclass(frozen=True)
class FirstOpen:
    """An optimiser. `candidates(attempt)` gives points (·, d), best first."""

    candidates: Callable[[int], Array]

    def __call__(self, search: Search, starts: Array) -> Array | None:
        for attempt in range(N_ATTEMPTS):
            points = search.region.snap(self.candidates(attempt))
            if len(open_rows := np.flatnonzero(np.isfinite(search.score(points)))):
                return np.asarray(points[open_rows[0]])
        return RandomSearch()(search, starts)


def screened_plan(candidates: Callable[[int], Array], start: Array, state: object) -> SearchPlan:
    return SearchPlan([], start[None], FirstOpen(candidates), state=state)


def stored_params(context: Context, name: str) -> Array:
    """The screening model's hyperparameters, for a strategy that has them as its whole state."""
    stored = context.states.get(name)
    is_whole = isinstance(stored, list) and [type(x) for x in stored] == [float, float]
    return np.array(stored if is_whole else START_PARAMS)


def state_if_changed(before: Array, screen: ScreeningGP) -> list[float] | None:
    return None if np.array_equal(before, screen.params) else screen.params.tolist()
