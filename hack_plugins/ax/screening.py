"""Keep a storage's unrelated studies out of all that Ax saves.

A strategy is made before it has an experiment, when it is unknown which studies are related. So
all that were read stay in memory, and a node's arguments get only what its experiment uses.
"""

import logging
from typing import Any

from ax.core.experiment import Experiment
from ax.core.objective import Objective
from ax.core.optimization_config import OptimizationConfig

from hack_plugins.ax.convert import ExperimentConverter
from hack_plugins.core.options import Method
from hack_plugins.core.support import Notices
from hack_plugins.core.tables import Descriptors
from hack_plugins.core.transfer import UNSCREENED, SourceLibrary, dump_sources

# Under Ax's logger, whose level users set.
_logger = logging.getLogger(f"ax.{__name__}")


class UnscreenedSources:
    """All the sources as they were read. A copy of a node shares them, and a pickle has None."""

    def __init__(self, library: SourceLibrary, descriptors: Descriptors, notices: Notices) -> None:
        self._library = library
        self._descriptors = descriptors.beside(library)
        self._notices = notices
        self._latest = "", "[]"

    def __deepcopy__(self, memo: dict[int, Any]) -> "UnscreenedSources":
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        if not self._latest[0]:
            self._notices.warn(UNSCREENED)
        return type(None), ()

    def used_by(self, experiment: Experiment) -> str:
        """The sources that the experiment uses, as stored text.

        Until there is an objective, it is taken to be a single one.
        """
        config = experiment.optimization_config
        setting = repr((experiment.search_space, config))
        if setting != self._latest[0]:
            converter = ExperimentConverter(experiment, descriptors=self._descriptors)
            history = converter.history(config or _any_objective(), Method())
            if config is not None:
                self._library.announce(history, self._notices, _logger.info)
            self._latest = setting, dump_sources(self._library.used_by(history))
        return self._latest[1]


def _any_objective() -> OptimizationConfig:
    objective = Objective(expression="value", metric_name_to_signature={"value": "value"})
    return OptimizationConfig(objective=objective)
