"""The best trials of HACK's own experiments, in each form in which Ax asks for them."""

from collections.abc import Callable, Iterable
from functools import partial, wraps
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from ax.core.arm import Arm
from ax.core.experiment import Experiment
from ax.core.optimization_config import OptimizationConfig
from ax.core.types import TModelPredictArm
from ax.exceptions.core import AxError
from ax.generation_strategy.generation_strategy import GenerationStrategy
from ax.service.utils import best_point

from hack_plugins.ax.adapter import HackAdapter
from hack_plugins.ax.config_checks import check_linear, warn_of_unreported
from hack_plugins.ax.convert import is_maximised
from hack_plugins.ax.nodes import HackGenerators
from hack_plugins.ax.queries import load
from hack_plugins.core.history import Trial


class _Named(NamedTuple):
    number: int
    arm: Arm
    results: TModelPredictArm


def _named_trials(
    experiment: Experiment,
    generation_strategy: GenerationStrategy,
    optimization_config: OptimizationConfig,
    trial_indices: Iterable[int] | None = None,
    use_model_predictions: bool = True,
) -> list[_Named]:
    """The best trial or the Pareto front. Before there is a model, the observed values count."""
    config = optimization_config
    check_linear(experiment, config)
    loaded = load(experiment, generation_strategy)
    adapter = generation_strategy.adapter if use_model_predictions else None
    if not (isinstance(adapter, HackAdapter) and adapter.is_current()):
        adapter = None
    else:
        warn_of_unreported(experiment, config, loaded.state.notices)
    analyzer = loaded.analyzer_for(config)
    history = analyzer.history
    wanted = set(experiment.trials if trial_indices is None else trial_indices)
    among = np.array([trial.number in wanted for trial in history.trials], dtype=bool)
    by_model = use_model_predictions and analyzer.models.started
    if config.is_moo_problem:
        rows = analyzer.front(loaded.region, among, by_model)
        rows = rows[~(history.gains[rows] < history.goal.threshold_gains).any(axis=1)]
    else:
        (key,) = history.goal.objectives
        rows = analyzer.ranking(key, is_maximised(config), loaded.region, among, by_model)[:1]
    if not len(rows):
        _complain(config)
    named = []
    for row in rows.tolist():
        loaded.check_is_allowed(trial := history.trials[row])
        results = _observed(experiment, trial) if adapter is None else adapter.prediction(row)
        index, name = loaded.converter.arms[row]
        named.append(_Named(index, experiment.arms_by_name[name], results))
    return named


def _complain(config: OptimizationConfig) -> None:
    """Say that no trial may be named, in the way that Ax does."""
    if not config.is_moo_problem:
        best_point.logger.error(
            "No points satisfied all outcome constraints, among the allowed and completed trials."
        )
    elif not config.objective_thresholds:
        raise AxError("There are no observed feasible points among the allowed, completed trials.")


def _observed(experiment: Experiment, trial: Trial) -> TModelPredictArm:
    """Its results in the form of a prediction: means and covariances, by the metrics' names."""
    metrics = experiment.signature_to_metric
    names = {key: metrics[key].name for key in metrics if key in {*trial.values, *trial.curves}}
    means = {name: trial.last(key) for key, name in names.items()}
    return means, {name: {name: trial.sems.get(key, np.nan) ** 2} for key, name in names.items()}


def _as_best_trial(named: list[_Named]) -> Any:
    return next(((one.number, one.arm.parameters, one.results) for one in named), None)


def _as_front(named: list[_Named]) -> Any:
    return {one.number: (one.arm.parameters, one.results) for one in named}


def _as_indices(named: list[_Named]) -> Any:
    return [one.number for one in named]


def _as_held_setting(named: list[_Named]) -> Any:
    return next(((one.arm.parameters, one.number, one.arm.name) for one in named), None)


def _uses_hack(strategy: GenerationStrategy | None) -> bool:
    nodes = () if strategy is None else strategy.nodes_by_name.values()
    specs = (spec for node in nodes for spec in node.generator_specs)
    return any(spec.generator_enum is HackGenerators.MODEL for spec in specs)


def _answering(
    stock: Callable[..., Any], form: Callable[[list[_Named]], Any], is_for_front: bool | None
) -> Callable[..., Any]:
    """Wrap Ax's function to give HACK's answer. It still handles the goals that it refuses."""

    @wraps(stock)
    def answer(*args: Any, **kwargs: Any) -> Any:
        bound = signature(stock).bind(*args, **kwargs)
        bound.apply_defaults()
        given = bound.arguments
        config = given.get("optimization_config") or given["experiment"].optimization_config
        is_suitable = config is not None and is_for_front in (None, config.is_moo_problem)
        if not (is_suitable and _uses_hack(given["generation_strategy"])):
            return stock(*args, **kwargs)
        return form(_named_trials(**given | {"optimization_config": config}))

    return answer


with_best_trial = partial(_answering, form=_as_best_trial, is_for_front=False)
with_front = partial(_answering, form=_as_front, is_for_front=True)
with_best_indices = partial(_answering, form=_as_indices, is_for_front=None)
with_held_setting = partial(_answering, form=_as_held_setting, is_for_front=False)
