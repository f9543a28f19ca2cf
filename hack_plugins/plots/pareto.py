"""The report's part on a multi-objective study: the Pareto front and its trials."""

from collections.abc import Mapping
from itertools import combinations, islice

import numpy as np
import plotly.graph_objects as go

from hack_plugins.core.history import History
from hack_plugins.core.support import Indices
from hack_plugins.plots.page import Page, shown
from hack_plugins.plots.style import LEGEND_BELOW, MIXTURE, styled, text
from hack_plugins.plots.trials import marks

MAX_FIGURES = 3
MAX_ROWS = 25


def show_front(
    page: Page, history: History, names: Mapping[str, str], front: Indices, outlook: str
) -> None:
    """Show the Pareto front. `front` holds its rows, best in the first objective first."""
    values = {key: history.values_of(key) for key in names}
    page.say(
        f"The Pareto front has {len(front)} of the trials: no feasible trial beats one of them in "
        "every objective. It goes by the observed values, so with noise some are there by luck."
    )
    page.items(
        f"The best observed {name} is {shown(float(values[key][row]))}, in trial "
        f"{history.trials[row].number}."
        for key, name in names.items()
        for row in [front[np.argmax(history.goal.task(key).sign * values[key][front])]]
    )
    page.say(outlook)
    page.heading("The Pareto front")
    labels = [f"Trial {history.trials[row].number}" for row in front]
    for x, y in islice(combinations(names, 2), MAX_FIGURES):
        figure = go.Figure(marks(history, x, values[x], values[y]))
        style = {"mode": "markers", "marker": {"color": MIXTURE, "size": 11}, "text": labels}
        figure.add_scatter(x=values[x][front], y=values[y][front], name="Pareto front", **style)
        titles = {"xaxis_title": text(names[x]), "yaxis_title": text(names[y])}
        page.figure(styled(figure.update_layout(legend=LEGEND_BELOW, **titles), ""))
    rows = front[np.linspace(0, len(front) - 1, min(len(front), MAX_ROWS)).round().astype(int)]
    if len(rows) < len(front):
        page.say(f"The table has {len(rows)} of its trials, evenly spaced.")
    params = list(dict.fromkeys(name for row in rows for name in history.trials[row].params))
    table = (
        [
            history.trials[row].number,
            *(float(values[key][row]) for key in names),
            *(history.trials[row].params.get(name, "") for name in params),
        ]
        for row in rows
    )
    page.table([["Trial", *names.values(), *params], *table])
