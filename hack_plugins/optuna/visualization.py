"""Plotly figures of a study. They need the `plots` extra, and no sampler.

Before there is a model, each warns and returns a figure that says how many trials it needs.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec

from optuna import Study

from hack_plugins.core.mixture import Standing
from hack_plugins.core.support import Notices, TooFewTrialsError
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


def _trail(study: Study, metric: Metric) -> Mapping[int, Standing]:
    reading = Reading(study)
    key = reading.key(metric)
    return reading.stored(key) or reading.reader.first_standing(key)


def _name(study: Study, metric: Metric) -> str:
    if isinstance(metric, str):
        return metric
    if study.metric_names:
        return study.metric_names[metric]
    return f"objective {metric}" if len(study.directions) > 1 else "objective"


def _view(study: Study, metric: Metric, at: Mapping[str, Any] | None) -> "View":
    from hack_plugins.plots.view import View

    reading = Reading(study)
    reader = reading.reader
    return View(
        reader.atlas(reading.key(metric)), reader.history.domain, _name(study, metric), at or {}
    )


def weight_history(study: Study, metric: Metric = 0) -> "DataFrame":
    """The weights that chose each trial: a row per modelled trial, and a column per kernel.

    Args:
        study: A study that `HackSampler` has worked on.
        metric: An objective's index or name, or a constraint's name.
    """
    from hack_plugins.plots.weights import weight_table

    reading = Reading(study)
    return weight_table(reading.stored(reading.key(metric)))


@_or_message
def plot_kernel_weights(study: Study, metric: Metric = 0) -> "Figure":
    """The kernels' weights over the trials. The arguments are those of `weight_history`."""
    from hack_plugins.plots.weights import weight_table, weights_figure

    return weights_figure(weight_table(_trail(study, metric)), _name(study, metric))


@_or_message
def plot_kernel_losses(study: Study, metric: Metric = 0) -> "Figure":
    """Each kernel's cumulative loss against the leader's. Arguments as for `weight_history`."""
    from hack_plugins.plots.weights import loss_table, losses_figure

    return losses_figure(loss_table(_trail(study, metric)), _name(study, metric))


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
