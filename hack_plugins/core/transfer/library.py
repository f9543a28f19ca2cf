"""All of a study's sources, of which a few at a time are modelled."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.transfer.screening import SourceScreen
from hack_plugins.core.transfer.sources import Source

# At most this many sources get a GP and a weight.
MAX_MODELLED = 10
# A new choice may need new fits, so it is made only when the results have grown by this factor.
FIRST_CHOICE, GROWTH = 4, 1.5


class SourceLibrary(Sequence[Source]):
    """It keeps each objective's screen until the space changes."""

    def __init__(self, sources: Iterable[Source] = ()) -> None:
        self._sources = tuple(sources)
        self.named = [source for source in self._sources if not source.is_found]
        self._screens: dict[str, tuple[object, SourceScreen]] = {}

    def __len__(self) -> int:
        return len(self._sources)

    def __getitem__(self, index: Any) -> Any:
        return self._sources[index]

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)

    def _screen(self, history: History, key: str) -> SourceScreen:
        setting = model_setting(history, key)
        if key not in self._screens or self._screens[key][0] != setting:
            self._screens[key] = setting, SourceScreen(self._sources, history, key)
        return self._screens[key][1]

    def shortlist(self, history: History, key: str) -> list[Source]:
        """Those to model. A named source that shares nothing stays in, so that it is warned of."""
        if len(self.named) == len(self) <= MAX_MODELLED:
            return self.named
        screen, observed = self._screen(history, key), history.observations(key)
        ranked = screen.best_first(observed.take(np.arange(_n_consulted(len(observed)))))
        others = (source for source in ranked if not source.is_copy_of(history))
        return [*islice(others, MAX_MODELLED), *screen.named_but_unfit]

    def message(self, history: History) -> str | None:
        """For the log. None unless some were found in a storage."""
        if len(self.named) == len(self) or not history.goal.objectives:
            return None
        fitting = self._screen(history, next(iter(history.goal.objectives))).sources
        n_fitting = sum(one.is_found and not one.is_copy_of(history) for one in fitting)
        return (
            f"HACK learns from {n_fitting} of the {len(self) - len(self.named)} studies with "
            "results in the storage: the other studies with this one's parameters and objectives."
        )


def model_setting(history: History, key: str) -> object:
    """All that a source's model depends on. It can be compared for equality."""
    domain, goal = history.domain, history.goal
    choices = [parameter.latest.choices for parameter in domain.columns]
    return domain.space, choices, goal.task(key), list(goal.objectives), goal.names


def _n_consulted(n_results: int) -> int:
    """The greatest of 0, 4, 6, 9, 13, 20 and so on that is at most `n_results`."""
    if n_results < FIRST_CHOICE:
        return 0
    n_choices = int(np.log((n_results + 0.999) / FIRST_CHOICE) / np.log(GROWTH))
    return int(FIRST_CHOICE * GROWTH**n_choices)


def dump_sources(sources: Sequence[Source]) -> str:
    return json.dumps([s.to_json() for s in sources], separators=(",", ":"), default=str)


def load_sources(text: str) -> SourceLibrary:
    return SourceLibrary(map(Source.from_json, json.loads(text)))
