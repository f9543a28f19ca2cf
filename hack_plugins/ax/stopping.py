"""The rule that ends an experiment when more trials are unlikely to pay."""

import logging
from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.global_stopping.strategies.base import BaseGlobalStoppingStrategy

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.queries import load
from hack_plugins.core.analysis import Verdict, check_tolerance, judge

# Under Ax's logger, whose level users set.
_logger = logging.getLogger(f"ax.{__name__}")


class StopWhenConverged(BaseGlobalStoppingStrategy):
    """Stops once more trials are unlikely to gain more than `tolerance`.

    `AxClient` and the orchestrator take it as their `global_stopping_strategy`. A `Client` takes
    none, so its loop asks `should_stop(client)`. It changes no suggestion. Level-set and
    active-learning experiments are refused.

    Args:
        tolerance: The smallest gain that is worth more trials, in the objective's units. With
            several objectives it is a share of the hypervolume, such as 0.01.

    Example:
        >>> StopWhenConverged(tolerance=0.001).tolerance
        0.001
    """

    def __init__(self, tolerance: float) -> None:
        super().__init__(min_trials=0, inactive_when_pending_trials=False)
        self.tolerance = check_tolerance(tolerance)

    def should_stop(self, client: Client) -> bool:
        """Whether a loop over a client whose strategy uses HACK should stop. If so, it logs why."""
        if (verdict := self.verdict(client)).stop:
            _logger.info(f"It is time to stop. {verdict.reason}")
        return verdict.stop

    def verdict(self, client: Client) -> Verdict:
        """Whether to `stop`, and the `reason` for or against."""
        return self._judge(load(*host.parts(client)))

    def _should_stop_optimization(self, experiment: Experiment, **_: Any) -> tuple[bool, str]:
        verdict = self._judge(LoadedExperiment.by_last_run(experiment))
        return verdict.stop, verdict.reason

    def _judge(self, loaded: LoadedExperiment) -> Verdict:
        check_linear(loaded.experiment, loaded.experiment.optimization_config)
        return judge(loaded.analyzer, self.tolerance, loaded.allowed)
