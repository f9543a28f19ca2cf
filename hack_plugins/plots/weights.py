"""How the weights and the losses went, from the snapshot behind each trial."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from hack_plugins.core.mixture import Standing
from hack_plugins.plots.style import colour, styled, text


def _table(standings: Mapping[int, Standing], k: int) -> pd.DataFrame:
    rows = [{name: pair[k] for name, pair in own.items()} for own in standings.values()]
    return pd.DataFrame(rows, pd.Index(list(standings), name="trial", dtype=int))


def weight_table(standings: Mapping[int, Standing]) -> pd.DataFrame:
    return _table(standings, 0)


def loss_table(standings: Mapping[int, Standing]) -> pd.DataFrame:
    """Each kernel's cumulative loss, less that of the leader at the time."""
    table = _table(standings, 1)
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
    return styled(figure, f"Kernel weights for {text(metric)}", "As they chose each trial")


def losses_figure(table: pd.DataFrame, metric: str) -> go.Figure:
    figure = _lines(table, "Loss above the leader's")
    return styled(figure, f"Kernel losses for {text(metric)}", "The leader is at zero")
