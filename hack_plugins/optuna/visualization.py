"""Plotly figures of a study. They need the `plots` extra, and no sampler.

Before there is a model, each warns and returns a figure that says how many trials it needs.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import optuna
from optuna import Study

from hack_plugins.core.experts import WeightsAndLosses
from hack_plugins.core.support import Notices, TooFewTrialsError, check_flag
from hack_plugins.optuna.queries import LoadedStudy, Metric
from hack_plugins.optuna.state import STRATEGY_ATTR

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure

    from hack_plugins.plots.view import View

P = ParamSpec("P")
# The most points of learning curves in a report. More would swell it, and slow a browser.
MAX_REPORTS = 50_000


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


def _weights_and_losses(study: Study, metric: Metric) -> Mapping[int, WeightsAndLosses]:
    loaded = LoadedStudy(study)
    key = loaded.key(metric)
    return loaded.analyzer.weight_history(key, loaded.stored(key))


def _name(study: Study, metric: Metric) -> str:
    if isinstance(metric, str):
        return metric
    if study.metric_names:
        return study.metric_names[metric]
    return f"objective {metric}" if len(study.directions) > 1 else "objective"


def _view(study: Study, metric: Metric, at: Mapping[str, Any] | None) -> "View":
    from hack_plugins.plots.view import View

    loaded = LoadedStudy(study)
    return View.of(loaded.analyzer, loaded.key(metric), _name(study, metric), at)


def weight_history(study: Study, metric: Metric = 0, *, strategies: bool = False) -> "DataFrame":
    """The weights when each trial was chosen: a row per modelled trial, and a column per expert.

    The weights set the odds with which a strategy is drawn, and that strategy chooses the point.

    Args:
        study: A study that `HackSampler` has worked on.
        metric: An objective's index or name, or a constraint's name.
        strategies: Add the column "strategy", with the name of the one that chose the trial.
    """
    from hack_plugins.plots.weights import weight_table

    loaded = LoadedStudy(study)
    chosen_by = {trial.number: trial.user_attrs.get(STRATEGY_ATTR) for trial in loaded.trials}
    wanted = check_flag("strategies", strategies)
    return weight_table(loaded.stored(loaded.key(metric)), chosen_by if wanted else None)


@_or_message
def plot_kernel_weights(study: Study, metric: Metric = 0) -> "Figure":
    """The kernels' weights over the trials. The arguments are those of `weight_history`."""
    from hack_plugins.plots.weights import weight_table, weights_figure

    return weights_figure(weight_table(_weights_and_losses(study, metric)), _name(study, metric))


@_or_message
def plot_kernel_losses(study: Study, metric: Metric = 0) -> "Figure":
    """Each kernel's cumulative loss against the leader's. Arguments as for `weight_history`."""
    from hack_plugins.plots.weights import loss_table, losses_figure

    return losses_figure(loss_table(_weights_and_losses(study, metric)), _name(study, metric))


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
    from hack_plugins.plots.predictions import slice_figure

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
    from hack_plugins.plots.predictions import level_set_figure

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
    from hack_plugins.plots.predictions import variance_figure

    return variance_figure(_view(study, metric, at), params)


def report(study: Study, path: str | os.PathLike[str], *, tolerance: float | None = None) -> Path:
    """Write one self-contained HTML page on the study, for a colleague, and return its path.

    It opens with the recommended setting or the Pareto front, the noise, and whether more trials
    are likely to pay. Progress, which parameters matter and where trials fail follow.

    Args:
        study: Any study. One that another sampler ran is replayed.
        path: The file to write.
        tolerance: The smallest gain that is worth more trials. By default, 1% of the way from the
            median of the first results to the best. With several objectives it is a share of the
            hypervolume, by default 0.01.
    """
    from hack_plugins.plots.report import Report

    loaded = LoadedStudy(study)
    extras = {}
    names = {loaded.key(k): _name(study, k) for k in range(len(study.directions))}
    if 0 < sum(len(trial.intermediate_values) for trial in loaded.trials) <= MAX_REPORTS:
        curves = optuna.visualization.plot_intermediate_values(study)
        curves.update_traces(mode="lines", line_width=1, hovertemplate=None)
        extras["Learning curves"] = curves
    title = "Study" if study.study_name.startswith("no-name-") else study.study_name
    allowed = loaded.allowed
    return Report(title, loaded.analyzer, names, loaded.stored, allowed, extras).write(
        path, tolerance
    )
