"""What all figures share. Every colour shows on a light and on a dark ground."""

import html
import math
import textwrap
from typing import Any

import plotly.graph_objects as go
import plotly.io as pio
from plotly.colors import qualitative

INK, MIXTURE, PRUNED, FAILED = "#222222", "#009688", "#e69f00", "#e5484d"
LEGEND_BELOW = {"orientation": "h", "y": -0.22, "yanchor": "top"}
_COLOURS = [*qualitative.D3, *qualitative.Set2, *qualitative.Pastel1]
MAX_TICKS = 8


def text(value: object) -> str:
    """Users' text as Plotly must get it to show it as typed, and not as HTML, TeX or a template."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def colour(index: int) -> str:
    return str(_COLOURS[index % len(_COLOURS)])


def log_ticks(low: float, high: float) -> dict[str, Any]:
    """Round numbers, written out. Plotly's own label a short log axis with bare digits."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in (range(1, 10), (1, 2, 5), (1,)):
        ticks = [x for p in powers for k in digits if low <= (x := float(f"{k}e{p}")) <= high]
        if len(ticks) <= MAX_TICKS:
            break
    ticks = ticks[:: math.ceil(len(ticks) / MAX_TICKS)] if len(ticks) > 1 else [low, high]
    return {"tickvals": ticks, "ticktext": [f"{x:g}" for x in ticks]}


def styled(figure: go.Figure, title: str, subtitle: str = "") -> go.Figure:
    """The title and subtitle must be escaped already. A template that the user has set is kept."""
    below = f"<br><sup>{subtitle}</sup>" if subtitle else ""
    template = "plotly_white" if pio.templates.default == "plotly" else pio.templates.default
    return figure.update_layout(template=template, title=title + below)


def untitled(figure: go.Figure) -> go.Figure:
    """The figure with its subtitle alone, for a card or a page that shows the title itself."""
    below = (figure.layout.title.text or "").partition("<br><sup>")[2].removesuffix("</sup>")
    return figure.update_layout(title={"text": below, "font_size": 12}, margin_t=60)


def message_figure(message: str) -> go.Figure:
    """Stands in for a picture that cannot be drawn yet."""
    lines = "<br>".join(map(text, textwrap.wrap(message, 70)))
    figure = go.Figure().add_annotation(text=lines, showarrow=False, font_size=16)
    return styled(figure, "").update_xaxes(visible=False).update_yaxes(visible=False)
