"""How the weights and the losses went, from the snapshot behind each trial."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from hack_plugins.core.mixture import Snapshot
from hack_plugins.plots.style import colour, styled, text


def _table(rows: Mapping[int, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="trial", dtype=int))


def weight_table(snapshots: Mapping[int, Snapshot]) -> pd.DataFrame:
    return _table({trial: snapshot.kernel_weights() for trial, snapshot in snapshots.items()})


def loss_table(snapshots: Mapping[int, Snapshot]) -> pd.DataFrame:
    """Each kernel's cumulative loss, less that of the leader at the time."""
    table = _table(
        {
            trial: dict(zip(snapshot.kernels, snapshot.ledger.cumulative_losses, strict=True))
            for trial, snapshot in snapshots.items()
        }
    )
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
    figure = _lines(table.fillna(0.0), "Weight", stackgroup="weights").update_yaxes(range=[0, 1])
    return styled(figure, f"Kernel weights for {text(metric)}", "As they chose each trial")


def losses_figure(table: pd.DataFrame, metric: str) -> go.Figure:
    figure = _lines(table, "Cumulative loss above the leader's")
    return styled(figure, f"Kernel losses for {text(metric)}", "The leader is at zero")
