"""All that one study learns from other tasks. This is where transfer learning attaches."""

from collections.abc import Callable

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.support import Notices, lazy, numerics
from hack_plugins.core.transfer.library import SourceLibrary
from hack_plugins.core.transfer.priors.facts import ModelFacts
from hack_plugins.core.transfer.priors.misleading import has_misled
from hack_plugins.core.transfer.priors.model import BuiltInPrior, built_in_prior, unmatched_message
from hack_plugins.core.transfer.priors.recognition import AUTO
from hack_plugins.core.transfer.source_model import FittedSource
from hack_plugins.core.transfer.weights import SourceWeights, weigh_sources


class StudySources:
    """A study's earlier studies and built-in prior, with their weights for each objective.

    `prior` is "auto", a family's name, a model's facts, or None.
    """

    def __init__(
        self,
        history: History,
        library: SourceLibrary,
        prior: str | ModelFacts | None,
        notices: Notices,
    ) -> None:
        self._history = history
        self._library = library
        self._wanted_prior = prior
        self._notices = notices
        self._weights: dict[str, SourceWeights] = {}

    def __bool__(self) -> bool:
        return bool(self._library) or self.prior is not None

    @lazy
    def prior(self) -> BuiltInPrior | None:
        """The built-in prior that applies, if any."""
        if self._wanted_prior is None:
            return None
        with numerics():
            return built_in_prior(self._history.domain, self._wanted_prior)

    def announce_prior(self, log: Callable[[str], None]) -> None:
        """Log the prior that is used, or warn that the one which the user named does not apply."""
        wanted = self._wanted_prior
        if self.prior is not None:
            self._notices.inform(self.prior.label, self.prior.message, log)
        elif isinstance(wanted, str) and wanted != AUTO:
            self._notices.warn(unmatched_message(wanted, self._history.domain))

    def weights(self, key: str) -> SourceWeights:
        """The sources that could be modelled for a metric. Only an objective has any."""
        if key not in self._weights:
            history = self._history
            with numerics():
                sources = self._modelled(key) if key in history.goal.objectives else {}
                self._weights[key] = weigh_sources(sources, history.observations(key))
        return self._weights[key]

    def _modelled(self, key: str) -> dict[str, FittedSource]:
        history = self._history
        sources = self._library.modelled(history, key, self._notices) if self._library else {}
        if self.prior is not None and not has_misled(history, key):
            # One objective of several may be a cost, such as time or size.
            sources |= self.prior.sources(with_cost=len(history.goal.objectives) > 1)
        return sources

    def weights_by_label(self, key: str) -> dict[str, float]:
        """Each source's weight, rounded down so that it is short to store."""
        if not self or key not in self._history.goal.objectives:
            return {}
        found = self.weights(key)
        weights = np.floor(1e4 * found.weights) / 1e4
        labels = dict.fromkeys([source.label for source in self._library.named], 0.0)
        labels |= {self.prior.label: 0.0} if self.prior else {}
        return labels | dict(zip(found.labels, weights.tolist(), strict=True))
