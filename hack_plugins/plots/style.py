"""What all figures share."""

import html
import textwrap

import plotly.graph_objects as go
from plotly.colors import qualitative

INK = "#222222"


def text(value: object) -> str:
    """Users' text as Plotly must get it to show it as typed, and not as HTML, TeX or a template."""
    return html.escape(str(value), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def colour(index: int) -> str:
    return str(qualitative.D3[index % len(qualitative.D3)])


def styled(figure: go.Figure, title: str, subtitle: str = "") -> go.Figure:
    """The title and subtitle must be escaped already."""
    below = f"<br><sup>{subtitle}</sup>" if subtitle else ""
    return figure.update_layout(template="plotly_white", title=title + below)


def message_figure(message: str) -> go.Figure:
    """Stands in for a picture that cannot be drawn yet."""
    lines = "<br>".join(map(text, textwrap.wrap(message, 70)))
    figure = go.Figure().add_annotation(text=lines, showarrow=False, font_size=16)
    return styled(figure, "").update_xaxes(visible=False).update_yaxes(visible=False)
