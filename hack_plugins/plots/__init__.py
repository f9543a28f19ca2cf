"""Plotly figures, drawn once for both adapters. Users reach them through an adapter."""

from hack_plugins.core.support import require

require("plots", "plotly", "pandas")
