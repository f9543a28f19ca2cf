"""The pages' figures."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.problems.workloads import WORKLOADS
from benchmarks.report import clock
from benchmarks.report.tables import Results, label
from benchmarks.runs import CURVE_STEP

COLOURS = {
    "hack": "#00897b",
    "tpe": "#e07b00",
    "gp": "#5b6fd6",
    "flaml": "#c2578f",
    "random": "#8a8a8a",
}
# Two seeds give a band wider than the plot.
MIN_BAND_SEEDS = 4


def _band(axes: Axes, paths: Any, name: str, colour: str) -> None:
    """The mean over seeds, with its 95% band."""
    values = np.array(list(paths))
    if len(values):
        trials, mean = CURVE_STEP * np.arange(1, values.shape[1] + 1), values.mean(axis=0)
        axes.plot(trials, mean, label=name, color=colour)
    if len(values) >= MIN_BAND_SEEDS:
        half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
        axes.fill_between(trials, mean - half, mean + half, color=colour, alpha=0.15, linewidth=0)


def _weights(data: Results) -> Figure:
    figure = Figure((12, 3.2), layout="constrained")
    *panels, entropy = figure.subplots(1, 3)
    for axes, suite in zip(panels, ("bukin", "beale"), strict=True):
        paths = pd.DataFrame(list(data[suite].get("weights", [])))
        for k, kernel in enumerate(paths):
            _band(axes, paths[kernel], kernel, f"C{k}")
        axes.set(title=suite, ylabel="weight", ylim=(0, 1))
    for k, (method, own) in enumerate(data["hedge"].groupby("method")):
        _band(entropy, own["entropy"], "AdaHedge" if method == "mog" else "Hedge", f"C{k}")
    entropy.set(title="branin", ylabel="entropy of the weights")
    for axes in figure.axes:
        axes.set_xlabel("trials")
        if axes.lines:
            axes.legend()
    return figure


def _races(runs: pd.DataFrame) -> Figure:
    """The held-out loss against time, as a mean over tasks. Each peer has its best pruner."""
    figure = Figure((11, 3.6), layout="constrained")
    panels = dict(zip(WORKLOADS, figure.subplots(1, len(WORKLOADS)), strict=True))
    for workload, group in clock.excess_losses(runs).groupby("workload") if len(runs) else ():
        axes, losses = panels[workload], group.droplevel("workload")
        seconds, finals = clock.SHARES * WORKLOADS[workload].seconds, []
        for name, colour in COLOURS.items():
            if method := clock.best_method(losses, name):
                mean = losses.loc[method].to_numpy().mean(axis=0)
                finals.append(mean[-1])
                style = {"color": colour, "linewidth": 3 if name == "hack" else 1.4}
                axes.plot(seconds, mean, label=label(name).strip("`"), **style)
        # The worst method does not set the scale.
        spread = max(np.ptp(np.nan_to_num(sorted(finals)[:-1] or [0.0], posinf=0.0)), 1.0)
        axes.set(title=clock.TITLES[workload], xlabel="seconds", xlim=(0, seconds[-1]))
        axes.set_ylim(min(0.0, *finals) - 0.3 * spread, 5 * spread)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("held-out loss, % above\nthe mean final one")
    if figure.axes[0].lines:
        legend = figure.axes[0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside lower center", ncols=len(COLOURS), frameon=False)
    return figure


def draw(data: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _races(data["clock"]).savefig(folder / "clock.png", dpi=110)
    _weights(data).savefig(folder / "weights.png", dpi=90)
