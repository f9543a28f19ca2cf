"""The mixture's predictions along a line or over a plane, in the user's units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hack_plugins.core.experts import Prediction, active
from hack_plugins.core.support import Array
from hack_plugins.plots.style import LEGEND_BELOW, MIXTURE, colour, styled, text
from hack_plugins.plots.trials import marks, show_target, with_margins
from hack_plugins.plots.view import Section, View

# Along a choice, trials stand up to this far left of the mixture, and the experts right of it.
ASIDE = 0.3
# Below, unsure and above. Blue and yellow stay apart for the colour-blind, and from the marks.
_SIDES = ["#5b93c9", "#f2f2f2", "#f3d55b"]


def _trials(section: Section, y: Array | None = None, **style: Any) -> list[go.Scatter]:
    """The trials on a plane, or at these heights along a line."""
    x, *other = section.trials
    if section.categorical[0] and y is not None:
        x = x - ASIDE * (0.4 + 0.6 * (np.arange(len(x)) * 0.618 % 1))
    return marks(section.view.history, section.view.key, x, other[0] if y is None else y, **style)


def _along(section: Section, prediction: Prediction) -> tuple[list[go.Scatter], list[float]]:
    """The trials at their values, and the range that shows them and the mixture's mean.

    A wide interval far from any trial may widen that by a half. A penalty is off the scale.
    """
    values = section.view.history.values_of(section.view.key)
    means = prediction.mean[~section.view.predictor.is_penalty(section.points)]
    shown = np.append(values[~np.isnan(values + section.trials[0])], means)
    shown = shown if len(shown) else prediction.mean
    spare = (np.ptp(shown) or np.inf) / 2
    span, top = with_margins(
        min(shown.min(), max(prediction.lower.min(), shown.min() - spare)),
        max(shown.max(), min(prediction.upper.max(), shown.max() + spare)),
    )
    return _trials(section, np.nan_to_num(values, nan=top)), span


def _mixture_traces(section: Section, prediction: Prediction) -> list[go.Scatter]:
    (x,) = section.ticks
    mean = prediction.mean
    if section.categorical[0]:
        bars = {"array": prediction.upper - mean, "arrayminus": mean - prediction.lower}
        name = "Mixture, 95% interval"
        marker = {"color": MIXTURE, "size": 11, "symbol": "diamond"}
        return [go.Scatter(x=x, y=mean, error_y=bars, name=name, mode="markers", marker=marker)]
    band = go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([prediction.upper, prediction.lower[::-1]]),
        name="95% interval",
        mode="none",
        fill="toself",
        fillcolor="rgba(0, 150, 136, 0.18)",
    )
    line = {"color": MIXTURE, "width": 3.5}
    return [band, go.Scatter(x=x, y=mean, name="Mixture", mode="lines", line=line)]


def slice_figure(view: View, param: str) -> go.Figure:
    section = Section(view, [param])
    mixture = view.mixture
    prediction = view.predictor.predict(section.points)
    figure = go.Figure(_mixture_traces(section, prediction))
    means = view.predictor.expert_means(section.points)
    shown = np.flatnonzero(active(mixture.weights)).tolist()
    for k, m in enumerate(shown):
        (x,) = section.ticks
        label = f"{text(mixture.names[m])} ({mixture.weights[m]:.2f})"
        style: dict[str, Any] = {"mode": "lines", "line": {"color": colour(m), "width": 1.3}}
        if section.categorical[0]:
            x = x + ASIDE * (k + 1) / (len(shown) + 1)
            style = {"mode": "markers", "marker": {"color": colour(m), "size": 8}}
        figure.add_scatter(x=x, y=means[mixture.names[m]], name=label, **style)
    trials, span = _along(section, prediction)
    figure.add_traces(trials)
    figure.update_layout(xaxis=section.axis(0), yaxis={"title": text(view.metric), "range": span})
    figure.update_layout(legend=LEGEND_BELOW)
    show_target(figure, mixture.observations.task)
    return styled(figure, f"{text(view.metric)} along {text(param)}", section.subtitle())


def level_set_figure(
    view: View, params: Sequence[str] | None, threshold: float | None
) -> go.Figure:
    section = Section(view, params)
    if (threshold := view.mixture.checked_threshold(threshold)) is None:
        raise ValueError("threshold must be a number, unless the task is a LevelSet.")
    draw = _level_set_line if len(section.params) == 1 else _level_set_plane
    figure = draw(section, view.predictor.predict(section.points, threshold), threshold)
    figure.update_layout(legend=LEGEND_BELOW)
    return styled(figure, f"Where {text(view.metric)} ≥ {threshold:g}", section.subtitle())


def _level_set_line(section: Section, prediction: Prediction, threshold: float) -> go.Figure:
    (x,) = section.ticks
    above = prediction.mean >= threshold
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.05)
    trials, span = _along(section, prediction)
    figure.add_traces([*_mixture_traces(section, prediction), *trials])
    dashed = {"color": colour(4), "dash": "dash"}
    figure.add_scatter(x=x[[0, -1]], y=[threshold] * 2, name="Threshold", mode="lines", line=dashed)
    odds = go.Scatter(x=x, y=prediction.probability_above, fill="tozeroy", line_color=colour(0))
    figure.add_trace(odds.update(name=f"Chance of ≥ {threshold:g}"), 2, 1)
    if not section.categorical[0]:
        edges = ((x[1:] + x[:-1]) / 2)[above[1:] != above[:-1]]
        marker = {"color": colour(4), "symbol": "diamond", "size": 10}
        boundary = go.Scatter(x=edges, y=np.full(len(edges), threshold), marker=marker)
        figure.add_trace(boundary.update(name="Boundary", mode="markers"), 1, 1)
    return figure.update_layout(
        xaxis=section.axis(0) | {"title": None},
        xaxis2=section.axis(0),
        yaxis={
            "title": text(section.view.metric),
            "range": [min(span[0], threshold), max(span[1], threshold)],
        },
        yaxis2={"title": "Chance", "range": [0, 1.05]},
    )


def _heatmap(section: Section, values: Any, **style: Any) -> go.Heatmap:
    x, y = section.ticks
    return go.Heatmap(x=x, y=y, z=section.shaped(values), name="", **style)


def _level_set_plane(section: Section, prediction: Prediction, threshold: float) -> go.Figure:
    sides = [f"Surely below {threshold:g}", "Unsure", f"Surely above {threshold:g}"]
    bar = {"tickvals": [0.02, 0.5, 0.98], "ticktext": sides, "thickness": 14}
    scale = {"zmin": 0, "zmax": 1, "colorscale": _SIDES, "colorbar": bar}
    ticks = list(section.ticks)
    mean = section.shaped(prediction.mean)
    for k in np.flatnonzero(section.categorical):
        # Nothing lies between two choices, so the boundary runs straight through each one's band.
        ticks[k] = (ticks[k][:, None] + [-0.499, 0.499]).ravel()
        mean = mean.repeat(2, axis=1 - k)
    boundary = go.Contour(
        x=ticks[0],
        y=ticks[1],
        z=mean,
        contours={"coloring": "none", "start": threshold, "end": threshold},
        line={"color": "#666666", "width": 2},
        name="Boundary",
        hoverinfo="skip",
    )
    odds = _heatmap(section, prediction.probability_above, **scale)
    figure = go.Figure([odds, boundary, *_trials(section)])
    return figure.update_layout(xaxis=section.axis(0), yaxis=section.axis(1))


def variance_figure(view: View, params: Sequence[str] | None) -> go.Figure:
    section = Section(view, params)
    prediction = view.predictor.predict(section.points)
    parts = {"Within experts": prediction.within, "Between experts": prediction.between}
    if len(section.params) == 1:
        figure = go.Figure().update_yaxes(title="Variance")
        for m, (name, part) in enumerate(parts.items()):
            figure.add_scatter(
                x=section.ticks[0], y=part, name=name, stackgroup="parts", line_color=colour(m)
            )
        figure.add_traces(_trials(section, 0 * section.trials[0]))
    else:
        figure = make_subplots(1, 2, subplot_titles=list(parts), horizontal_spacing=0.2)
        for k, part in enumerate(parts.values()):
            bar = {"x": 0.41 + 0.6 * k, "thickness": 12, "exponentformat": "e"}
            figure.add_trace(
                _heatmap(section, part, colorscale="Viridis", zmin=0, colorbar=bar), 1, k + 1
            )
            figure.add_traces(_trials(section, showlegend=k == 0), 1, k + 1)
        figure.update_yaxes(section.axis(1)).update_layout(yaxis2_title=None)
    figure.update_xaxes(section.axis(0)).update_layout(legend=LEGEND_BELOW)
    return styled(figure, f"Variance of {text(view.metric)}", section.subtitle())
