"""Questions about an experiment. They need no fitted adapter, and change nothing."""

from typing import Any

import pandas as pd
from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_strategy import GenerationStrategy

from hack_plugins.ax import host
from hack_plugins.ax.history import History
from hack_plugins.ax.nodes import HackGenerators
from hack_plugins.ax.space import AxSpace
from hack_plugins.ax.state import State, load_method
from hack_plugins.ax.surrogate import HackSurrogate
from hack_plugins.core.mixture import Mixture, Prediction, Snapshot, advance_if_started
from hack_plugins.core.space import table_rows
from hack_plugins.core.support import TooFewTrialsError, lazy
from hack_plugins.plots.weights import weight_table


class Reading:
    """The current HACK node's state, brought up to date with the trials that finished since."""

    def __init__(self, experiment: Experiment, strategy: GenerationStrategy | None) -> None:
        self.experiment = experiment
        nodes = (
            [] if strategy is None else [strategy.current_node, *strategy.nodes_by_name.values()]
        )
        specs = [(node.name, spec) for node in nodes for spec in node.generator_specs]
        self.stock: HackSurrogate | None = None
        for name, spec in specs:
            if spec.generator_enum is HackGenerators.MODEL and strategy is not None:
                self.method = load_method(spec.generator_kwargs["method"])
                runs = [r for r in host.generator_runs(strategy) if host.node_name(r) == name]
                self.state = State.loads(host.state_text(runs[-1]) if runs else None)
                return
            if isinstance(surrogate := spec.generator_kwargs.get("surrogate"), HackSurrogate):
                self.stock = surrogate
                self.method, self.state = surrogate.method, surrogate.state
                return
        raise ValueError(
            "This client does not use HACK. Call "
            "client.set_generation_strategy(hack_generation_strategy()) first."
        )

    @lazy
    def ax_space(self) -> AxSpace:
        return AxSpace(self.experiment.search_space)

    @lazy
    def history(self) -> History:
        config = self.experiment.optimization_config
        return History(self.experiment, self.ax_space, self.method, config)

    def key(self, metric: str | None) -> str:
        """The signature of a metric, given by name. By default, that of the first objective."""
        metrics = self.experiment.metrics
        if metric is None and self.history.objectives:
            return self.history.objectives[0]
        if metric not in metrics:
            raise ValueError(f"metric must be one of {list(metrics)}, got {metric!r}.")
        return str(metrics[metric].signature)

    def stored(self, key: str) -> dict[int, Snapshot]:
        """The snapshot behind each trial that a HACK node chose with its model."""
        snapshots = {}
        for index, trial in sorted(self.experiment.trials.items()):
            for run in trial.generator_runs:
                if host.generator_key(run) == HackGenerators.MODEL.value:
                    snapshots[index] = State.loads(host.state_text(run)).snapshots.get(key)
        return {index: snapshot for index, snapshot in snapshots.items() if snapshot}

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        stored, observations = self.state.snapshots.get(key), self.history.observations.get(key)
        return advance_if_started(stored, observations, self.method, self.state.notices)


def kernel_weights(client: Client, metric: str | None = None) -> dict[str, float]:
    """Each kernel's weight, after the trials that have finished. Equal during the start-up.

    Args:
        client: A client whose strategy uses HACK.
        metric: A metric's name. By default, the first objective's.
    """
    reading = Reading(*host.parts(client))
    key = reading.key(metric)
    if reading.stock is not None and key in reading.state.snapshots:
        return reading.state.snapshots[key].kernel_weights()
    try:
        return reading.fit(key)[0].kernel_weights()
    except TooFewTrialsError:
        return reading.method.equal_weights()


def weight_history(client: Client, metric: str | None = None) -> pd.DataFrame:
    """The weights that chose each trial: a row per modelled trial, and a column per kernel.

    The arguments are those of `kernel_weights`.
    """
    reading = Reading(*host.parts(client))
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
    reading, rows = Reading(*host.parts(client)), table_rows(points)
    _, mixture = reading.fit(reading.key(metric))
    encoded = reading.ax_space.encode(rows)
    if not (whole := reading.ax_space.whole(encoded)).all():
        i = int(whole.argmin())
        raise ValueError(
            f"Point {i} needs legal values for {list(reading.ax_space.axes)}, got {rows[i]}."
        )
    return mixture.predict(encoded, threshold, noisy)
