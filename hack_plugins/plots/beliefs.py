"""What the mixture believes along a line or over a plane, in the user's units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hack_plugins.core.history import LevelSet
from hack_plugins.core.mixture import Prediction
from hack_plugins.core.support import Array
from hack_plugins.plots.style import INK, colour, styled, text
from hack_plugins.plots.view import Section, View

_DOTS = {"color": "white", "size": 7, "line": {"color": INK, "width": 1.5}}
_LEGEND_BELOW = {"orientation": "h", "y": -0.18}


def _trials(section: Section, y: Array | None = None, **style: Any) -> go.Scatter:
    """The trials on a plane, or at these heights along a line."""
    x, *other = section.observed.points[:, section.columns].T
    labels = [f"Trial {number}" for number in section.observed.trials]
    y = other[0] if y is None else y
    return go.Scatter(x=x, y=y, text=labels, name="Trials", mode="markers", marker=_DOTS, **style)


def _mixture_traces(section: Section, prediction: Prediction) -> list[go.Scatter]:
    (x,), mean = section.ticks, prediction.mean
    if section.space.categorical[section.columns[0]]:
        bars = {"array": prediction.upper - mean, "arrayminus": mean - prediction.lower}
        name, marker = "Mixture, 95% interval", {"color": INK, "size": 10, "symbol": "diamond"}
        return [go.Scatter(x=x, y=mean, error_y=bars, name=name, mode="markers", marker=marker)]
    band = go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([prediction.upper, prediction.lower[::-1]]),
        name="95% interval",
        mode="none",
        fill="toself",
        fillcolor="rgba(90, 90, 90, 0.15)",
    )
    line = {"color": INK, "width": 3}
    return [band, go.Scatter(x=x, y=mean, name="Mixture", mode="lines", line=line)]


def slice_figure(view: View, param: str) -> go.Figure:
    section, mixture = Section(view, [param]), view.mixture
    prediction = view.atlas.predict(section.points)
    figure = go.Figure(_mixture_traces(section, prediction))
    means = view.atlas.expert_means(section.points)
    mode = "markers" if section.space.categorical[section.columns[0]] else "lines"
    for m, (name, weight) in enumerate(zip(mixture.names, mixture.weights, strict=True)):
        label, line = f"{text(name)} ({weight:.2f})", {"color": colour(m), "width": 1.3}
        figure.add_scatter(x=section.ticks[0], y=means[m], name=label, mode=mode, line=line)
    figure.add_trace(_trials(section, section.observed.values))
    # An expert without weight may be far off, and must not set the scale.
    shown = np.concatenate([prediction.lower, prediction.upper, section.observed.values])
    span = [shown.min() - 0.05 * np.ptp(shown), shown.max() + 0.05 * np.ptp(shown)]
    figure.update_layout(xaxis=section.axis(0), yaxis={"title": text(view.metric), "range": span})
    return styled(figure, f"{text(view.metric)} along {text(param)}", section.subtitle())


def level_set_figure(
    view: View, params: Sequence[str] | None, threshold: float | None
) -> go.Figure:
    section, task = Section(view, params), view.mixture.observations.task
    if threshold is None:
        if not isinstance(task, LevelSet):
            raise ValueError("threshold must be a number, unless the task is a LevelSet.")
        threshold = task.threshold
    draw = _level_set_line if len(section.params) == 1 else _level_set_plane
    figure = draw(section, view.atlas.predict(section.points, threshold), threshold)
    figure.update_layout(legend=_LEGEND_BELOW)
    return styled(figure, f"Where {text(view.metric)} ≥ {threshold:g}", section.subtitle())


def _level_set_line(section: Section, prediction: Prediction, threshold: float) -> go.Figure:
    (x,), above = section.ticks, prediction.mean >= threshold
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.05)
    figure.add_traces(
        [*_mixture_traces(section, prediction), _trials(section, section.observed.values)]
    )
    dashed = {"color": colour(3), "dash": "dash"}
    figure.add_scatter(x=x[[0, -1]], y=[threshold] * 2, name="Threshold", mode="lines", line=dashed)
    odds = go.Scatter(x=x, y=prediction.probability_above, fill="tozeroy", line_color=colour(0))
    figure.add_trace(odds.update(name="Probability above"), 2, 1)
    if not section.space.categorical[section.columns[0]]:
        edges = ((x[1:] + x[:-1]) / 2)[above[1:] != above[:-1]]
        marker = {"color": colour(3), "symbol": "x", "size": 10}
        boundary = go.Scatter(x=edges, y=np.full(len(edges), threshold), marker=marker)
        figure.add_trace(boundary.update(name="Boundary", mode="markers"), 1, 1)
    return figure.update_layout(
        xaxis=section.axis(0) | {"title": None},
        xaxis2=section.axis(0),
        yaxis_title=text(section.view.metric),
        yaxis2={"title": "Probability", "range": [0, 1.05]},
    )


def _heatmap(section: Section, values: Any, **style: Any) -> go.Heatmap:
    x, y = section.ticks
    return go.Heatmap(x=x, y=y, z=section.shaped(values), name="", **style)


def _level_set_plane(section: Section, prediction: Prediction, threshold: float) -> go.Figure:
    scale = {"zmin": 0, "zmax": 1, "colorscale": "RdBu_r", "colorbar_title": "Probability<br>above"}
    ticks, mean = list(section.ticks), section.shaped(prediction.mean)
    for k in np.flatnonzero(section.space.categorical[section.columns]):
        # Nothing lies between two choices, so the boundary runs straight through each one's band.
        ticks[k], mean = (ticks[k][:, None] + [-0.499, 0.499]).ravel(), mean.repeat(2, axis=1 - k)
    boundary = go.Contour(
        x=ticks[0],
        y=ticks[1],
        z=mean,
        contours={"coloring": "none", "start": threshold, "end": threshold},
        line={"color": INK, "width": 2},
        name="Boundary",
        hoverinfo="skip",
    )
    odds = _heatmap(section, prediction.probability_above, opacity=0.8, **scale)
    figure = go.Figure([odds, boundary, _trials(section)])
    return figure.update_layout(xaxis=section.axis(0), yaxis=section.axis(1))


def variance_figure(view: View, params: Sequence[str] | None) -> go.Figure:
    section = Section(view, params)
    prediction = view.atlas.predict(section.points)
    parts = {"Within experts": prediction.within, "Between experts": prediction.between}
    if len(section.params) == 1:
        figure = go.Figure().update_yaxes(title="Variance")
        for m, (name, part) in enumerate(parts.items()):
            figure.add_scatter(
                x=section.ticks[0], y=part, name=name, stackgroup="parts", line_color=colour(m)
            )
        figure.add_trace(_trials(section, np.zeros(len(section.observed))))
    else:
        figure = make_subplots(1, 2, subplot_titles=list(parts), horizontal_spacing=0.2)
        for k, part in enumerate(parts.values()):
            bar = {"x": 0.41 + 0.6 * k, "thickness": 12, "exponentformat": "e"}
            figure.add_trace(
                _heatmap(section, part, colorscale="Viridis", zmin=0, colorbar=bar), 1, k + 1
            )
            figure.add_trace(_trials(section, showlegend=k == 0), 1, k + 1)
        figure.update_yaxes(section.axis(1)).update_layout(yaxis2_title=None)
    figure.update_xaxes(section.axis(0)).update_layout(legend=_LEGEND_BELOW)
    return styled(figure, f"Variance of {text(view.metric)}", section.subtitle())
