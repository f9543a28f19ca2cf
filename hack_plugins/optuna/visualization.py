"""Plotly figures of a study. They need the `plots` extra, and no sampler.

Before there is a model, each warns and returns a figure that says how many trials it needs.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec

from optuna import Study
from optuna.distributions import CategoricalDistribution

from hack_plugins.core.mixture import Snapshot
from hack_plugins.core.support import Notices, TooFewTrialsError
from hack_plugins.optuna import state
from hack_plugins.optuna.queries import Metric, Reading

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure

    from hack_plugins.plots.view import View

P = ParamSpec("P")


def _or_message(plot: Callable[P, "Figure"]) -> Callable[P, "Figure"]:
    @wraps(plot)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> "Figure":
        from hack_plugins.plots.style import message_figure

        try:
            return plot(*args, **kwargs)
        except TooFewTrialsError as error:
            Notices().warn(str(error))
            return message_figure(str(error))

    return guarded


def _stored(reading: Reading, metric: Metric) -> dict[int, Snapshot]:
    key = reading.key(metric)
    states = {trial.number: state.load(trial, reading.notices) for trial in reading.trials}
    return {n: one.snapshots[key] for n, one in states.items() if one and key in one.snapshots}


def _snapshots(study: Study, metric: Metric) -> dict[int, Snapshot]:
    """The stored ones or, before the first, the one that the next trial would get."""
    reading = Reading(study)
    return _stored(reading, metric) or {len(reading.trials): reading.fit(reading.key(metric))[0]}


def _name(study: Study, metric: Metric) -> str:
    if isinstance(metric, str):
        return metric
    if study.metric_names:
        return study.metric_names[metric]
    return f"objective {metric}" if len(study.directions) > 1 else "objective"


def _view(study: Study, metric: Metric, at: Mapping[str, Any] | None) -> "View":
    from hack_plugins.plots.view import View

    reading = Reading(study)
    _, mixture = reading.fit(reading.key(metric))
    space = reading.history.study_space
    parameters = space.parameters
    choices = {
        name: p.latest.choices
        for name, p in parameters.items()
        if isinstance(p.latest, CategoricalDistribution)
    }
    held = {k: parameters[k].encode(v) if k in parameters else 0.0 for k, v in (at or {}).items()}
    relative = frozenset(name for name, p in parameters.items() if p.varies)
    return View(mixture, space.region, _name(study, metric), choices, held, relative)


def weight_history(study: Study, metric: Metric = 0) -> "DataFrame":
    """The weights that chose each trial: a row per modelled trial, and a column per kernel.

    Args:
        study: A study that `HackSampler` has worked on.
        metric: An objective's index or name, or a constraint's name.
    """
    from hack_plugins.plots.weights import weight_table

    return weight_table(_stored(Reading(study), metric))


@_or_message
def plot_kernel_weights(study: Study, metric: Metric = 0) -> "Figure":
    """The kernels' weights over the trials. The arguments are those of `weight_history`."""
    from hack_plugins.plots.weights import weight_table, weights_figure

    return weights_figure(weight_table(_snapshots(study, metric)), _name(study, metric))


@_or_message
def plot_kernel_losses(study: Study, metric: Metric = 0) -> "Figure":
    """Each kernel's cumulative loss against the leader's. Arguments as for `weight_history`."""
    from hack_plugins.plots.weights import loss_table, losses_figure

    return losses_figure(loss_table(_snapshots(study, metric)), _name(study, metric))


@_or_message
def plot_slice(
    study: Study, param: str, metric: Metric = 0, *, at: Mapping[str, Any] | None = None
) -> "Figure":
    """Each expert, the mixture with its 95% interval, and the trials, along one parameter.

    Args:
        study: A study that is past its start-up trials.
        param: The parameter to vary.
        metric: An objective's index or name, or a constraint's name.
        at: Values to hold other parameters at. By default, those of the best trial.
    """
    from hack_plugins.plots.beliefs import slice_figure

    return slice_figure(_view(study, metric, at), param)


@_or_message
def plot_level_set(
    study: Study,
    params: Sequence[str] | None = None,
    metric: Metric = 0,
    *,
    threshold: float | None = None,
    at: Mapping[str, Any] | None = None,
) -> "Figure":
    """The probability of reaching a threshold, the estimated boundary, and the trials.

    Args:
        study: A study that is past its start-up trials.
        params: One or two parameters to vary. By default, the first two by name.
        metric: An objective's index or name, or a constraint's name.
        threshold: By default, that of the study's `LevelSet` task.
        at: Values to hold other parameters at.
    """
    from hack_plugins.plots.beliefs import level_set_figure

    return level_set_figure(_view(study, metric, at), params, threshold)


@_or_message
def plot_variance(
    study: Study,
    params: Sequence[str] | None = None,
    metric: Metric = 0,
    *,
    at: Mapping[str, Any] | None = None,
) -> "Figure":
    """The variance within and between experts. The arguments are those of `plot_level_set`."""
    from hack_plugins.plots.beliefs import variance_figure

    return variance_figure(_view(study, metric, at), params)
