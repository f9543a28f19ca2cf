"""One HTML page that needs no other file. All text that is given to it stays text."""

import html
import math
from collections.abc import Iterable, Sequence

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from hack_plugins.plots.style import untitled

_STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif; }
body { max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #8886; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #8884; white-space: nowrap; }
th, td { text-align: left; }
pre { padding: .6rem .8rem; background: #8882; white-space: pre-wrap; user-select: all; }
"""
_CLEAR = "rgba(0, 0, 0, 0)"
_GRID = "rgba(128, 128, 128, 0.25)"


def shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _decimals(value: float, error: float) -> int | None:
    """Those up to the error's first digit, or its second after a 1. None if that is no limit."""
    if not (math.isfinite(value) and 1e-12 * abs(value) < error < math.inf):
        return None
    return -math.floor(math.log10(error / 2))


def _fixed(value: float, decimals: int) -> str:
    """A very small or large value gets an exponent."""
    value = round(value, decimals) + 0.0
    if -7 < decimals < 8 or not value:
        return f"{value:.{min(max(decimals, 0), 8)}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value))) + decimals, 0)}e}"


def rounded(value: float, error: float) -> str:
    """A number, to the digits that an error of this size leaves meaningful."""
    decimals = _decimals(value, error)
    return shown(float(value)) if decimals is None else _fixed(value, decimals)


def shown_within(lower: float, upper: float) -> str:
    """An interval, rounded outwards to the digits that its width supports."""
    if (decimals := _decimals(max(abs(lower), abs(upper)), (upper - lower) / 4)) is None:
        return f"{shown(lower)} to {shown(upper)}"
    unit = 10.0**-decimals
    ends = math.floor(lower / unit) * unit, math.ceil(upper / unit) * unit
    return " to ".join(_fixed(end, decimals) for end in ends)


class Page:
    def __init__(self, title: str) -> None:
        self._title = html.escape(title)
        self._parts = list[str]()

    def heading(self, words: str) -> None:
        self._parts.append(f"<h2>{html.escape(words)}</h2>")

    def say(self, *paragraphs: str) -> None:
        self._parts += [f"<p>{html.escape(words)}</p>" for words in paragraphs]

    def items(self, lines: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{html.escape(line)}</li>' for line in lines)}</ul>")

    def code(self, source: str) -> None:
        """One click selects all of it."""
        self._parts.append(f"<pre>{html.escape(source)}</pre>")

    def table(self, rows: Iterable[Sequence[object]]) -> None:
        """Each row starts with its header."""
        lines = []
        for head, *cells in ([html.escape(shown(cell)) for cell in row] for row in rows):
            lines.append(f"<tr><th>{head}</th>{''.join(f'<td>{x}</td>' for x in cells)}</tr>")
        self._parts.append(f'<div class="table"><table>{"".join(lines)}</table></div>')

    def figure(self, figure: go.Figure, height: int = 420) -> None:
        """Add a figure, which takes the page's light or dark background."""
        untitled(figure).update_layout(
            paper_bgcolor=_CLEAR,
            plot_bgcolor=_CLEAR,
            font_color="#858585",
            legend={"orientation": "h", "y": -0.2, "yanchor": "top"},
            margin={"l": 10, "r": 10, "t": 40, "b": 10},
        )
        axes = {"gridcolor": _GRID, "zerolinecolor": _GRID, "automargin": True}
        drawn = (
            figure.update_xaxes(axes)
            .update_yaxes(axes)
            .to_html(
                {"displayModeBar": False},
                include_plotlyjs=False,
                full_html=False,
                default_height=height,
                div_id=f"figure{len(self._parts)}",
            )
        )
        self._parts.append(drawn)

    def html(self) -> str:
        return (
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
            f"</head><body><h1>{self._title}</h1>{''.join(self._parts)}</body></html>"
        )
