"""Which parameters matter, and how sure that is. Shapes: S draws, d parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from hack_plugins.core.analysis import weighted_quantiles
from hack_plugins.core.support import Array, lazy
from hack_plugins.plots.style import MIXTURE, styled, text

N_BARS = 15
# A parameter is named the most important from this chance on. From the second, it may be.
SURE = 0.9
POSSIBLE = 0.05


@dataclass(frozen=True, eq=False)
class Importances:
    """The parameters' `shares` (S, d) under posterior draws that have the `weights`."""

    names: Sequence[str]
    weights: Array
    shares: Array

    @lazy
    def order(self) -> list[int]:
        """The parameters that are shown, the most important first."""
        return list(np.argsort(-self.weights @ self.shares, kind="stable")[:N_BARS].tolist())

    def in_words(self) -> str:
        chances = np.bincount(self.shares.argmax(axis=1), self.weights, len(self.names))
        if chances[self.order[0]] >= SURE:
            return f"{self.names[self.order[0]]} most likely matters most."
        rivals = [self.names[j] for j in self.order if chances[j] >= POSSIBLE]
        listed = " or ".join(rivals if len(rivals) > 1 else [*rivals, "another"])
        return f"The trials do not show yet which matters most. It may be {listed}."

    def figure(self) -> go.Figure:
        shares = self.shares[:, self.order]
        means = self.weights @ shares
        low, high = np.transpose(
            [weighted_quantiles(s, self.weights, (0.05, 0.95)) for s in shares.T]
        )
        errors = {
            "array": (high - means).clip(0),
            "arrayminus": (means - low).clip(0),
            "color": "#858585",
        }
        bars = go.Bar(x=means, error_x=errors, marker_color=MIXTURE, orientation="h", name="")
        names = [text(self.names[j]) for j in self.order]
        labels = {"tickvals": list(range(len(names))), "ticktext": names}
        figure = go.Figure(bars).update_yaxes(labels, autorange="reversed")
        return styled(figure.update_xaxes(tickformat=".0%"), "")
