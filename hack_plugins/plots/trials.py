"""Trials as marks. Finished, pruned and failed ones each have their own."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from hack_plugins.core.history import History, Target, Task
from hack_plugins.core.support import Array, Mask
from hack_plugins.plots.style import (
    FAILED,
    INK,
    LEGEND_BELOW,
    MIXTURE,
    PRUNED,
    colour,
    styled,
    text,
)

_EDGE = {"color": INK, "width": 1}
_MARKS: dict[str, dict[str, Any]] = {
    "Trials": {"color": "white", "size": 7, "line": {"color": INK, "width": 1.5}},
    "Pruned": {"color": PRUNED, "size": 8, "symbol": "triangle-down", "line": _EDGE},
    "Failed": {"color": FAILED, "size": 9, "symbol": "x", "line": _EDGE},
    "Far worse": {"color": FAILED, "size": 8, "symbol": "diamond", "line": _EDGE},
}
# The distance from a typical value, in multiples of the best one's, at which a value would flatten
# the others.
FAR_OUT = 3


def kinds(history: History, key: str) -> dict[str, Mask]:
    plain = ~np.isnan(history.values_of(key)) & ~history.stopped & ~history.failed
    plain &= ~history.refuted(key)
    return {
        "Trials": plain,
        "Pruned": history.stopped,
        "Failed": history.failed & ~history.penalised,
        "Far worse": history.penalised,
    }


def marks(history: History, key: str, x: Array, y: Array, **style: Any) -> list[go.Scatter]:
    """Mark the trials at these places, one per trial. NaN leaves a trial out."""
    labels = np.array([f"Trial {trial.number}" for trial in history.trials])
    traces = []
    for name, rows in kinds(history, key).items():
        if (rows := rows & ~np.isnan(x + y)).any():
            trace = {
                "text": labels[rows],
                "name": name,
                "legendgroup": name,
                "marker": _MARKS[name],
            }
            traces.append(go.Scatter(x=x[rows], y=y[rows], mode="markers", **trace, **style))
    return traces


def with_margins(low: float, high: float) -> tuple[list[float], float]:
    """An axis's range, and a height above `high` for the trials that have no value."""
    width = (high - low) or abs(high) or 1.0
    return [low - 0.05 * width, high + 0.1 * width], high + 0.06 * width


def show_target(figure: go.Figure, task: Task) -> None:
    """Mark a target on the vertical axis, whose range is widened to hold it."""
    if not isinstance(task, Target):
        return
    low, high = task.ends
    style = {"name": "Target", "showlegend": True, "layer": "below"}
    if low < high:
        figure.add_hrect(low, high, fillcolor=colour(4), opacity=0.25, line_width=0, **style)
    else:
        figure.add_hline(low, line={"color": colour(4), "dash": "dash"}, **style)
    bottom, top = figure.layout.yaxis.range
    margin = 0.05 * (max(top, high) - min(bottom, low))
    figure.update_yaxes(range=[min(bottom, low - margin), max(top, high + margin)])


def progress_figure(
    history: History,
    key: str,
    metric: str,
    best: Array | None,
    axis: tuple[str, Array] | None = None,
) -> go.Figure:
    """Each trial's value, and the `best` so far. Those that are far out sit at the edge.

    `axis` is a title and each trial's place, by default its number.
    """
    title, places = axis or ("Trial", np.array([t.number for t in history.trials], float))
    values = history.values_of(key)
    low = np.nanmin(values)
    high = np.nanmax(values)
    observed = history.observations(key)
    middle = observed.typical_value
    has_target = observed.task.has_target
    if best is not None and not has_target and (reach := FAR_OUT * abs(best[-1] - middle)) > 0:
        low = max(low, middle - reach)
        high = min(high, middle + reach)
    span, top = with_margins(low, high)
    figure = go.Figure(marks(history, key, places, np.nan_to_num(values.clip(low, high), nan=top)))
    if best is not None:
        line = {"color": MIXTURE, "shape": "hv"}
        figure.add_scatter(x=places, y=best, name="Best so far", mode="lines", line=line)
    figure.update_layout(
        xaxis_title=title, yaxis={"title": text(metric), "range": span}, legend=LEGEND_BELOW
    )
    show_target(figure, observed.task)
    clipped = np.nanmin(values) < low or np.nanmax(values) > high
    return styled(figure, "Progress", "Values that are far out sit at the edge." * bool(clipped))
