"""The report on an experiment."""

import os
from pathlib import Path

from ax.api.client import Client

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.queries import load
from hack_plugins.plots.report import Report


def report(client: Client, path: str | os.PathLike[str], *, tolerance: float | None = None) -> Path:
    """Write one self-contained HTML page on the experiment, for a colleague, and return its path.

    It opens with the recommended setting or the Pareto front, the noise, and whether more trials
    are likely to pay. Progress, which parameters matter and where trials fail follow.

    Args:
        client: A `Client` or an `AxClient` whose strategy uses HACK.
        path: The file to write.
        tolerance: The smallest gain that is worth more trials. By default, 1% of the way from the
            median of the first results to the best. With several objectives it is a share of the
            hypervolume, by default 0.01.
    """
    loaded = load(*host.parts(client))
    experiment = loaded.experiment
    analyzer = loaded.analyzer
    check_linear(experiment, experiment.optimization_config)
    names = dict(zip(analyzer.history.goal.objectives, analyzer.history.goal.names, strict=True))
    title = experiment.name if experiment.has_name else "Experiment"
    page = Report(title, analyzer, names, loaded.stored, loaded.allowed)
    return page.write(path, tolerance)
