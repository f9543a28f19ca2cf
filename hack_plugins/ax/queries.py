"""Analysis functions for an experiment. They change no later suggestion."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from ax.api.client import Client
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_node import GenerationNode
from ax.generation_strategy.generation_strategy import GenerationStrategy

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.fixed import checked_fixed
from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.nodes import HackGenerators, HackNode
from hack_plugins.ax.surrogate import HackSurrogate
from hack_plugins.core.analysis import Recommendation, check_fixed
from hack_plugins.core.analysis import recommend as recommend_within
from hack_plugins.core.experts import Prediction
from hack_plugins.core.support import Array, check_flag
from hack_plugins.plots.weights import weight_table


def load(experiment: Experiment, strategy: GenerationStrategy | None) -> LoadedExperiment:
    """The experiment as the strategy's current HACK node reads it, or else as its first does."""
    node = _hack_node(strategy)
    if isinstance(node, HackSurrogate):
        return LoadedExperiment(experiment, node.method, node.state)
    if isinstance(node, HackNode):
        return node.loaded(experiment)
    # Format version 1 stored a stock node, whose state is that of its last run.
    runs = [run for run in host.generator_runs(strategy) if host.node_name(run) == node.name]
    return LoadedExperiment.stored_in(experiment, node.generator_specs[0].generator_kwargs, runs)


def _hack_node(strategy: GenerationStrategy | None) -> GenerationNode | HackSurrogate:
    """HACK's node with a model, or the surrogate that stands in for one in a stock node."""
    nodes = [] if strategy is None else [strategy.current_node, *strategy.nodes_by_name.values()]
    for node in nodes:
        for spec in node.generator_specs:
            if spec.generator_enum is HackGenerators.MODEL:
                return node
            if isinstance(stock := spec.generator_kwargs.get("surrogate"), HackSurrogate):
                return stock
    raise ValueError(
        "This client does not use HACK. Call "
        "client.set_generation_strategy(hack_generation_strategy()) first."
    )


def kernel_weights(client: Client, metric: str | None = None) -> dict[str, float]:
    """Each kernel's weight, after the trials that have finished. Equal during the start-up.

    Args:
        client: A `Client` or an `AxClient` whose strategy uses HACK.
        metric: A metric's name. By default, the first objective's.
    """
    experiment, strategy = host.parts(client)
    loaded = load(experiment, strategy)
    key = loaded.key(metric)
    if isinstance(_hack_node(strategy), HackSurrogate) and key in loaded.state.snapshots:
        return loaded.state.snapshots[key].kernel_weights()
    return loaded.analyzer.weights(key)


def weight_history(
    client: Client, metric: str | None = None, *, strategies: bool = False
) -> pd.DataFrame:
    """The weights when each trial was chosen: a row per modelled trial, and a column per expert.

    The weights set the odds with which a strategy is drawn, and that strategy chooses the point.

    Args:
        client: A `Client` or an `AxClient` whose strategy uses HACK.
        metric: A metric's name. By default, the first objective's.
        strategies: Add the column "strategy", with the name of the one that chose the trial.
    """
    loaded = load(*host.parts(client))
    stored = loaded.stored(loaded.key(metric))
    wanted = check_flag("strategies", strategies)
    return weight_table(stored, {i: loaded.strategy(i) for i in stored} if wanted else None)


def predict(
    client: Client,
    points: Any,
    metric: str | None = None,
    *,
    threshold: float | None = None,
    noisy: bool = False,
) -> Prediction:
    """The mixture's prediction at some points, in the metric's own units.

    Args:
        client: A client whose strategy uses HACK, and is past its start-up trials.
        points: A list of dicts of parameters, or a DataFrame.
        metric: A metric's name. By default, the first objective's.
        threshold: For `probability_above` and `level_set`. By default, that of the task.
        noisy: Describe a new observation, noise included, in place of the function.
    """
    loaded = load(*host.parts(client))
    return loaded.analyzer.predict(loaded.key(metric), points, threshold, noisy)


def recommend(
    client: Client, fixed: Mapping[str, Any] | None = None, metric: str | None = None
) -> Recommendation:
    """The settings with the best predicted result under the fixed values, whether tried or not.

    They keep to the pool, the parameter constraints and `allowed`, and are likely to meet the
    outcome constraints.

    Args:
        client: A client whose strategy uses HACK, and is past its start-up trials.
        fixed: Values for the parameters that you cannot choose, such as `{"humidity": 0.6}`.
        metric: An objective's name. By default, the first.
    """
    fixed = check_fixed(fixed)
    loaded = load(*host.parts(client))
    config = loaded.experiment.optimization_config
    space = loaded.converter.ax_space
    if config is None:
        raise ValueError("recommend needs an objective. Call client.configure_optimization first.")
    check_linear(loaded.experiment, config)
    goal = loaded.analyzer.history.goal
    parameters = space.search_space.parameters
    key = next(iter(goal.objectives)) if metric is None else loaded.key(metric)
    maximize = key in goal.sums or dict(config.objective.metric_weights).get(key, 1.0) > 0
    disabled = {name: p.default_value for name, p in parameters.items() if p.is_disabled}
    fixed = checked_fixed(disabled | fixed, parameters)

    def decode(encoded: Array) -> dict[str, Any]:
        values = space.completed(space.decode(encoded))
        absent = {
            name for name, x in zip(space.domain.parameters, encoded, strict=True) if np.isnan(x)
        }
        return {k: parameters[k].cast(x) for k, x in values.items() if k not in absent}

    region = loaded.allowed_with(fixed)
    return recommend_within(loaded.analyzer, key, maximize, region, decode)
