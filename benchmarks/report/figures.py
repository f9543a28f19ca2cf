"""The page's figures: means over seeds, with 95% bands."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.priors import SHORT_TRIALS
from benchmarks.report import priors
from benchmarks.report.overview import held_out
from benchmarks.report.tables import Results, label
from benchmarks.runs import CURVE_STEP

# Two seeds give a band wider than the plot.
MIN_BAND_SEEDS = 4


def _band(axes: Axes, paths: Any, name: str, colour: str, banded: bool = True) -> None:
    values = np.array(list(paths))
    if len(values):
        trials, mean = CURVE_STEP * np.arange(1, values.shape[1] + 1), values.mean(axis=0)
        axes.plot(trials, mean, label=name, color=colour, linestyle="-" if banded else ":")
    if banded and len(values) >= MIN_BAND_SEEDS:
        half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
        axes.fill_between(trials, mean - half, mean + half, color=colour, alpha=0.15, linewidth=0)


def _curves(runs: pd.DataFrame, y_label: str) -> Figure:
    problems = runs["problem"].unique()
    figure = Figure((12, 5.5), layout="constrained")
    for i, problem in enumerate(problems):
        axes = figure.add_subplot(2, (len(problems) + 1) // 2, i + 1, title=problem)
        for k, method in enumerate(["hack", "gp", "tpe", "ax", "hebo"]):
            own = runs[(runs["problem"] == problem) & (runs["method"] == method)]
            _band(axes, own["curve"], label(method), f"C{k}")
    if len(problems):
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5
        )
    figure.supxlabel("trials")
    figure.supylabel(y_label)
    return figure


def _held_out(runs: pd.DataFrame) -> Figure:
    """On the recorded tasks that no tuning has seen."""
    figure, runs = Figure((10, 3.8), layout="constrained"), held_out(runs)
    titles = {"network": "Neural networks", "xgboost": "XGBoost"}
    for axes, (family, title) in zip(
        figure.subplots(1, 2, sharey=True), titles.items(), strict=True
    ):
        own = runs.loc[[problem.startswith(family) for problem in runs["problem"]]]
        axes.set(title=f"{title}: {own['problem'].nunique()} held-out tasks", xlabel="trials")
        for k, method in enumerate(["hack", "gp", "tpe", "random"]):
            if len(paths := own[own["method"] == method]):
                name = f"{label(method)} ({len(paths)} studies)"
                _band(axes, paths["curve"], name, f"C{k}", banded=paths["seed"].nunique() > 1)
                axes.legend()
    ranks = [1000, 300, 100, 30, 10, 3]
    figure.axes[0].set_yticks(np.log(ranks), map(str, ranks))
    figure.axes[0].set_ylabel("rank of the best run found")
    return figure


def _live_models(data: Results) -> Figure:
    figure, scores = Figure((10, 3.2), layout="constrained"), priors.groups(priors.regrets(data))
    panels = figure.subplots(1, len(priors.FAMILY_NAMES), sharey=True)
    for axes, (family, name) in zip(panels, priors.FAMILY_NAMES.items(), strict=True):
        for k, method in enumerate(["hack", "tpe", "flaml"]):
            if method in (own := scores.get(family, ())):
                _band(axes, own[method].loc[:, :SHORT_TRIALS].to_numpy(), label(method), f"C{k}")
                axes.set_title(f"{name}\n{len(own)} tasks", fontsize=10)
        axes.set_xlabel("trials")
    shares = [0.5, 0.3, 0.2, 0.1, 0.05, 0.03]
    panels[0].set_yticks(np.log(np.add(shares, priors.REGRET_FLOOR)), map("{:.0%}".format, shares))
    panels[0].set_ylabel("regret, over a random setting's")
    if panels[0].lines:
        panels[0].legend()
    return figure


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


def draw(data: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _curves(data["functions"], "ln(regret)").savefig(folder / "functions.png", dpi=90)
    _curves(data["tables"], "ln(rank)").savefig(folder / "tables.png", dpi=90)
    _held_out(data["recorded"]).savefig(folder / "recorded.png", dpi=100)
    _live_models(data).savefig(folder / "models.png", dpi=100)
    _weights(data).savefig(folder / "weights.png", dpi=90)
