"""The rule that ends an experiment when more trials are unlikely to pay."""

import logging
from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.global_stopping.strategies.base import BaseGlobalStoppingStrategy

from hack_plugins.ax import host
from hack_plugins.ax.facts import Facts
from hack_plugins.ax.nodes import HackGenerators
from hack_plugins.ax.queries import Reading
from hack_plugins.ax.state import State, load_method
from hack_plugins.core.convergence import Verdict, check_tolerance, judge
from hack_plugins.core.mixture import Method, Models

# Under Ax's logger, whose level users set.
_logger = logging.getLogger(f"ax.{__name__}")


class StopWhenConverged(BaseGlobalStoppingStrategy):
    """Stops once more trials are unlikely to gain more than `tolerance`.

    `AxClient` and the orchestrator take it as their `global_stopping_strategy`. A `Client` takes
    none, so its loop asks `should_stop(client)`. It changes no suggestion. Several objectives,
    level sets and active learning are refused.

    Args:
        tolerance: The smallest gain that is worth more trials, in the objective's units.

    Example:
        >>> StopWhenConverged(tolerance=0.001).tolerance
        0.001
    """

    def __init__(self, tolerance: float) -> None:
        super().__init__(min_trials=0, inactive_when_pending_trials=False)
        self.tolerance = check_tolerance(tolerance)

    def should_stop(self, client: Client) -> bool:
        """For a loop over a client whose strategy uses HACK. If so, it logs why."""
        if (verdict := self.verdict(client)).stop:
            _logger.info(f"It is time to stop. {verdict.reason}")
        return verdict.stop

    def verdict(self, client: Client) -> Verdict:
        """Whether to `stop`, and the `reason` for or against."""
        reading = Reading(*host.parts(client))
        allowed = reading.facts.ax_space.region({})
        return judge(
            reading.reader.models,
            _scaled(self.tolerance, reading.experiment),
            allowed,
            reading.pool,
        )

    def _should_stop_optimization(self, experiment: Experiment, **_: Any) -> tuple[bool, str]:
        """Ax hands over no strategy, so the method is that of the newest run, or the default."""
        method, state = Method(), State()
        keys = {generator.value for generator in HackGenerators}
        runs = [
            run for _, trial in sorted(experiment.trials.items()) for run in trial.generator_runs
        ]
        for run in [run for run in runs if host.generator_key(run) in keys][-1:]:
            if (stored := host.generator_kwargs(run).get("method")) is not None:
                method, state = load_method(stored), State.loads(host.state_text(run))
        facts = Facts(experiment)
        history = facts.history(experiment.optimization_config, method)
        models = Models(history, method, state.snapshots, state.notices)
        verdict = judge(
            models, _scaled(self.tolerance, experiment), facts.ax_space.region({}), None
        )
        return verdict.stop, verdict.reason


def _scaled(tolerance: float, experiment: Experiment) -> float:
    """An objective of one metric is modelled without its factor."""
    config = experiment.optimization_config
    terms = [] if config is None else config.objective.metric_weights
    return tolerance / abs(terms[0][1]) if len(terms) == 1 else tolerance
