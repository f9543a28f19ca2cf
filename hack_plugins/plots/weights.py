"""How the weights and the losses went, from the snapshot behind each trial."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from hack_plugins.core.experts import WeightsAndLosses
from hack_plugins.plots.style import colour, styled, text


def _table(by_trial: Mapping[int, WeightsAndLosses], k: int) -> pd.DataFrame:
    rows = [{name: pair[k] for name, pair in pairs.items()} for pairs in by_trial.values()]
    return pd.DataFrame(rows, pd.Index(list(by_trial), name="trial", dtype=int))


def weight_table(
    by_trial: Mapping[int, WeightsAndLosses], strategies: Mapping[int, str | None] | None = None
) -> pd.DataFrame:
    table = _table(by_trial, 0)
    return table if strategies is None else table.assign(strategy=[*map(strategies.get, by_trial)])


def loss_table(by_trial: Mapping[int, WeightsAndLosses]) -> pd.DataFrame:
    """Each kernel's cumulative loss, less that of the leader at the time."""
    table = _table(by_trial, 1)
    return table.sub(table.min(axis=1), axis=0)


def _lines(table: pd.DataFrame, y_title: str, **style: object) -> go.Figure:
    mode = "lines" if len(table) > 1 else "markers"
    traces = [
        go.Scatter(
            x=table.index, y=table[k], name=text(k), mode=mode, line_color=colour(m), **style
        )
        for m, k in enumerate(table)
    ]
    return go.Figure(traces).update_layout(
        xaxis_title="Trial", yaxis_title=y_title, showlegend=True, hovermode="x unified"
    )


def weights_figure(table: pd.DataFrame, metric: str) -> go.Figure:
    figure = _lines(table.fillna(0.0), "Weight", stackgroup="weights", line_width=0.5).update_yaxes(
        range=[0, 1]
    )
    return styled(figure, f"Kernel weights for {text(metric)}", "When each trial was chosen")


def losses_figure(table: pd.DataFrame, metric: str) -> go.Figure:
    figure = _lines(table, "Loss above the leader's")
    return styled(figure, f"Kernel losses for {text(metric)}", "The leader is at zero")
