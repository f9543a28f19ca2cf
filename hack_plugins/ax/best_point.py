"""Let HACK name the best point of its own experiments.

Ax first tests a model by cross-validation. Where that fails, as it must with few settings, Ax names
the trial with the best single value, even if the repeats of that setting refute it. It also
knows nothing of a target, and would name the highest or the lowest value.
"""

from functools import wraps
from inspect import signature
from typing import Any

from ax.core.experiment import Experiment
from ax.service.utils import best_point

from hack_plugins.ax import host
from hack_plugins.ax.adapter import HackAdapter
from hack_plugins.ax.queries import LoadedExperiment
from hack_plugins.ax.state import names_target

_BY_MODEL = "get_best_parameters_from_model_predictions_with_trial_index"
_BY_VALUE = "get_best_by_raw_objective_with_trial_index"


def register() -> None:
    _register_by_model()
    _register_by_value()


def _register_by_model() -> None:
    """Any other adapter, and a question about some trials alone, is answered as before."""
    stock = getattr(best_point, _BY_MODEL)

    @wraps(stock)
    def best(*args: Any, **kwargs: Any) -> Any:
        given = signature(stock).bind(*args, **kwargs).arguments
        adapter = given.get("adapter")
        if isinstance(adapter, HackAdapter) and given.get("trial_indices") is None:
            found = adapter.recommended(given.get("optimization_config"))
            if found is not None:
                index, arm, predictions = found
                return index, arm.parameters, predictions
        return stock(*args, **kwargs)

    setattr(best_point, _BY_MODEL, best)


def _register_by_value() -> None:
    """An experiment without a target is answered as before."""
    stock = getattr(best_point, _BY_VALUE)

    @wraps(stock)
    def best(*args: Any, **kwargs: Any) -> Any:
        given = signature(stock).bind(*args, **kwargs).arguments
        experiment = given["experiment"]
        config = given.get("optimization_config")
        run = host.newest_run(experiment)
        has_target = run is not None and names_target(host.generator_kwargs(run).get("method"))
        if has_target and config in (None, experiment.optimization_config):
            return _nearest_to_target(experiment, given.get("trial_indices"))
        return stock(*args, **kwargs)

    setattr(best_point, _BY_VALUE, best)


def _nearest_to_target(experiment: Experiment, trial_indices: Any) -> Any:
    """In the form of Ax's answer: the trial's index, its parameters, and its results."""
    loaded = LoadedExperiment.by_last_run(experiment)
    among = set(trial_indices or experiment.trials)
    (key,) = loaded.analyzer.history.goal.objectives
    for row in loaded.analyzer.nearest(key, loaded.region).tolist():
        (index, name) = loaded.converter.arms[row]
        trial = loaded.converter.trials[row]
        if index in among:
            names = {k: metric.name for k, metric in experiment.signature_to_metric.items()}
            had = [k for k in names if k in trial.values or k in trial.curves]
            means = {names[k]: trial.last(k) for k in had}
            covariances = {names[k]: {names[k]: trial.sems.get(k, float("nan")) ** 2} for k in had}
            return index, experiment.arms_by_name[name].parameters, (means, covariances)
    return None
