"""Questions about an experiment. They need no fitted adapter, and change nothing."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.core.generator_run import GeneratorRun
from ax.generation_strategy.generation_strategy import GenerationStrategy

from hack_plugins.ax import host
from hack_plugins.ax.facts import Facts
from hack_plugins.ax.nodes import HackGenerators
from hack_plugins.ax.rules import rule_named
from hack_plugins.ax.state import (
    STANDINGS,
    State,
    load_method,
    load_pool,
    load_related,
    load_standings,
)
from hack_plugins.ax.surrogate import HackSurrogate
from hack_plugins.core.answers import Reader
from hack_plugins.core.mixture import Method, Models, Prediction, Standing
from hack_plugins.core.space import Region
from hack_plugins.core.support import lazy
from hack_plugins.plots.weights import weight_table


class Reading:
    """A HACK node's arguments and its state after a `run`, and the core's reader of them."""

    def __init__(
        self, experiment: Experiment, arguments: Mapping[str, Any], run: GeneratorRun | None
    ) -> None:
        self.experiment = experiment
        method, pool, related = map(arguments.get, ("method", "pool", "related"))
        self.method = Method() if method is None else load_method(method)
        self.pool = None if pool is None else load_pool(pool)
        self._sources = None if related is None else load_related(related)
        self._rule: str | None = arguments.get("allowed")
        self.state = State.loads(None if run is None else host.state_text(run))
        self.stock: HackSurrogate | None = None

    @classmethod
    def of(cls, experiment: Experiment, strategy: GenerationStrategy | None) -> "Reading":
        """By the strategy's current HACK node, or else its first."""
        nodes = (
            [] if strategy is None else [strategy.current_node, *strategy.nodes_by_name.values()]
        )
        specs = [(node.name, spec) for node in nodes for spec in node.generator_specs]
        for name, spec in specs:
            if spec.generator_enum is HackGenerators.MODEL and strategy is not None:
                runs = [r for r in host.generator_runs(strategy) if host.node_name(r) == name]
                return cls(experiment, spec.generator_kwargs, runs[-1] if runs else None)
            if isinstance(stock := spec.generator_kwargs.get("surrogate"), HackSurrogate):
                reading = cls(experiment, {}, None)
                reading.stock, reading.method, reading.state = stock, stock.method, stock.state
                return reading
        raise ValueError(
            "This client does not use HACK. Call "
            "client.set_generation_strategy(hack_generation_strategy()) first."
        )

    @classmethod
    def by_last_run(cls, experiment: Experiment) -> "Reading":
        """Where Ax hands over no strategy. A run holds no pool or sources."""
        run = host.newest_run(experiment)
        arguments = {} if run is None else host.generator_kwargs(run)
        return cls(experiment, arguments, run if "method" in arguments else None)

    @property
    def allowed(self) -> Region:
        return self.facts.ax_space.region({}, None, rule_named(self._rule))

    @lazy
    def facts(self) -> Facts:
        return Facts(self.experiment)

    @lazy
    def reader(self) -> Reader:
        history = self.facts.history(self.experiment.optimization_config, self.method)
        state = self.state
        return Reader(Models(history, self.method, state.snapshots, state.notices, self._sources))

    def key(self, metric: str | None) -> str:
        """The signature of a metric, given by name. By default, the objective's first."""
        metrics, config = self.experiment.metrics, self.experiment.optimization_config
        if metric is None and config is not None:
            return str(config.objective.metric_signatures[0])
        if metric not in metrics:
            raise ValueError(f"metric must be one of {list(metrics)}, got {metric!r}.")
        return str(metrics[metric].signature)

    def stored(self, key: str) -> dict[int, Standing]:
        """The standing behind each trial that a HACK node chose with its model."""
        standings: dict[int, Standing | None] = {}
        for index, trial in sorted(self.experiment.trials.items()):
            for run in trial.generator_runs:
                if host.generator_key(run) != HackGenerators.MODEL.value:
                    continue
                if snapshot := State.loads(host.state_text(run)).snapshots.get(key):
                    standings[index] = snapshot.standing()
                for notes in (run.candidate_metadata_by_arm_signature or {}).values():
                    standings.setdefault(index, load_standings(notes.get(STANDINGS)).get(key))
        return {index: standing for index, standing in standings.items() if standing}


def kernel_weights(client: Client, metric: str | None = None) -> dict[str, float]:
    """Each kernel's weight, after the trials that have finished. Equal during the start-up.

    Args:
        client: A `Client` or an `AxClient` whose strategy uses HACK.
        metric: A metric's name. By default, the first objective's.
    """
    reading = Reading.of(*host.parts(client))
    key = reading.key(metric)
    if reading.stock is not None and key in reading.state.snapshots:
        return reading.state.snapshots[key].kernel_weights()
    return reading.reader.weights(key)


def weight_history(client: Client, metric: str | None = None) -> pd.DataFrame:
    """The weights that chose each trial: a row per modelled trial, and a column per kernel.

    The arguments are those of `kernel_weights`.
    """
    reading = Reading.of(*host.parts(client))
    return weight_table(reading.stored(reading.key(metric)))


def predict(
    client: Client,
    points: Any,
    metric: str | None = None,
    *,
    threshold: float | None = None,
    noisy: bool = False,
) -> Prediction:
    """What the mixture believes at some points, in the metric's own units.

    Args:
        client: A client whose strategy uses HACK, and is past its start-up trials.
        points: A list of dicts of parameters, or a DataFrame.
        metric: A metric's name. By default, the first objective's.
        threshold: For `probability_above` and `level_set`. By default, that of the task.
        noisy: Describe a new observation, noise included, in place of the function.
    """
    reading = Reading.of(*host.parts(client))
    return reading.reader.predict(reading.key(metric), points, threshold, noisy, reading.pool)
