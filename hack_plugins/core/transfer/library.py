"""All of a study's sources, of which a few at a time are modelled."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.history import History
from hack_plugins.core.support import Notices, SilentNotices, numerics
from hack_plugins.core.transfer.matching import (
    source_rows,
    warn_of_renamed,
    warn_of_unread_objectives,
)
from hack_plugins.core.transfer.screening import SourceScreen
from hack_plugins.core.transfer.source_gp import fit_source
from hack_plugins.core.transfer.source_model import FittedSource
from hack_plugins.core.transfer.sources import Source

# The most sources that get a GP and a weight.
MAX_MODELLED = 10
# The log odds that some earlier study helps, before any result.
LOG_ODDS = 3.5
# One earlier study predicts this one less well than the nearest of a built-in prior's many tasks.
UNSHARED = 1.0
# A new choice may need new fits, so it is made only when the results have grown by this factor.
FIRST_CHOICE = 4
GROWTH = 1.5
STORAGE_TOPIC = "storage"
UNSCREENED = (
    "What is being saved holds none of the studies of the storage given as related, because it is "
    "not known yet which of them share this study's parameters. Save it after the first trial, or "
    "give related again where it is loaded."
)


class _Fits:
    """What has been fitted to the sources for one objective, under one `setting` of the study."""

    def __init__(self, setting: object) -> None:
        self.setting = setting
        self.screen: SourceScreen | None = None
        self.models: dict[Source, FittedSource | None] = {}


class SourceLibrary(Sequence[Source]):
    """A source does not change, so the library keeps its fits until the study's space does."""

    def __init__(self, sources: Iterable[Source] = ()) -> None:
        self._sources = tuple(sources)
        self.named = [source for source in self._sources if not source.is_found]
        self._fits: dict[str, _Fits] = {}

    def __len__(self) -> int:
        return len(self._sources)

    def __getitem__(self, index: Any) -> Any:
        return self._sources[index]

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)

    def _fits_for(self, history: History, key: str) -> _Fits:
        setting = _model_setting(history, key)
        fits = self._fits.get(key)
        if fits is None or fits.setting != setting:
            fits = self._fits[key] = _Fits(setting)
        return fits

    def _screen(self, history: History, key: str) -> SourceScreen:
        fits = self._fits_for(history, key)
        if fits.screen is None:
            fits.screen = SourceScreen(self._sources, history, key)
        return fits.screen

    def modelled(self, history: History, key: str, notices: Notices) -> dict[str, FittedSource]:
        """The shortlisted sources that have a model, by label. A named one without is warned of."""
        models = self._fits_for(history, key).models
        found = {}
        for source in self.shortlist(history, key):
            own_notices = SilentNotices() if source.is_found else notices
            if source not in models:
                models[source] = _fitted(source, history, key, own_notices)
            fitted = models[source]
            _warn_of_mismatch(source, fitted is not None, history, own_notices)
            if fitted is not None:
                found[source.label] = fitted
        return found

    def shortlist(self, history: History, key: str) -> list[Source]:
        """Those to model. A named source that shares nothing stays in, so that it is warned of."""
        if len(self.named) == len(self) <= MAX_MODELLED:
            return self.named
        screen = self._screen(history, key)
        observed = history.observations(key)
        ranked = screen.best_first(observed.take(np.arange(_n_consulted(len(observed)))))
        others = (source for source in ranked if not source.is_copy_of(history))
        return [*islice(others, MAX_MODELLED), *screen.named_but_unfit]

    @property
    def has_found(self) -> bool:
        """Whether some of the sources were found in a storage."""
        return len(self.named) < len(self)

    def used_by(self, history: History) -> "SourceLibrary":
        """The named sources, and of a storage only what this study can learn from.

        It is what may be saved with the study, since the rest is other people's work.
        """
        with numerics():
            screens = [SourceScreen(self, history, key) for key in history.goal.objectives]
            fitting = {source for screen in screens for source in screen.sources}
            return SourceLibrary(
                source.used_part(history) if source.is_found else source
                for source in self
                if source in fitting or not source.is_found
            )

    def announce(self, history: History, notices: Notices, log: Callable[[str], None]) -> None:
        """Log once how many of a storage's studies are used."""
        if not (self.has_found and history.goal.objectives) or STORAGE_TOPIC in notices.given:
            return
        with numerics():
            fitting = self._screen(history, next(iter(history.goal.objectives))).sources
        n_fitting = sum(one.is_found and not one.is_copy_of(history) for one in fitting)
        message = (
            f"HACK learns from {n_fitting} of the {len(self) - len(self.named)} studies with "
            "results in the storage: the other studies with this one's parameters and objectives."
        )
        notices.inform(STORAGE_TOPIC, message, log)


def _fitted(source: Source, history: History, key: str, notices: Notices) -> FittedSource | None:
    rows = source_rows(source, history, key, notices)
    if rows is None:
        return None
    space = history.domain.space
    try:
        model = fit_source(space, rows.points, rows.gains, rows.extra_noise, rows.shared)
    except LinAlgError:
        return None
    return FittedSource(model, LOG_ODDS, UNSHARED, rows.direction_odds)


def _warn_of_mismatch(source: Source, is_fitted: bool, history: History, notices: Notices) -> None:
    domain = history.domain
    warn_of_unread_objectives(source, history.goal, notices)
    # Until a trial has finished, more parameters may come.
    if not (domain.stated or history.finished.any()):
        return
    if is_fitted:
        warn_of_renamed(source, domain, history.goal, notices)
    else:
        notices.warn(
            f"{source.label!r} is ignored. It needs a parameter of this study and results "
            f"that differ. It has the parameters {list(source.params.columns)}."
            + source.params.header_advice(next(iter(domain.parameters), ""))
        )


def _model_setting(history: History, key: str) -> object:
    """All that a source's model depends on. It can be compared for equality."""
    domain = history.domain
    goal = history.goal
    choices = [parameter.known.choices for parameter in domain.columns]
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
