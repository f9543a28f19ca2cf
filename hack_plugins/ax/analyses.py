"""Cards for `client.compute_analyses`. Before there is a model, each says what it needs."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd
from ax.adapter.base import Adapter
from ax.analysis.analysis import Analysis
from ax.analysis.plotly.plotly_analysis import PlotlyAnalysisCard, create_plotly_analysis_card
from ax.core.experiment import Experiment
from ax.generation_strategy.generation_strategy import GenerationStrategy
from plotly.graph_objects import Figure

from hack_plugins.ax.loaded import LoadedExperiment
from hack_plugins.ax.queries import load
from hack_plugins.core.support import TooFewTrialsError
from hack_plugins.plots import predictions, weights
from hack_plugins.plots.style import message_figure, untitled
from hack_plugins.plots.view import View


@dataclass
class _Card(Analysis):
    metric: str | None = field(default=None, kw_only=True)
    title: ClassVar[str]
    subtitle: ClassVar[str]

    def _draw(self, loaded: LoadedExperiment, key: str, name: str) -> tuple[Figure, pd.DataFrame]:
        raise NotImplementedError

    def validate_applicable_state(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> str | None:
        if experiment is None or generation_strategy is None:
            return "It needs an experiment and its HACK generation strategy."
        return None

    def compute(
        self,
        experiment: Experiment | None = None,
        generation_strategy: GenerationStrategy | None = None,
        adapter: Adapter | None = None,
    ) -> PlotlyAnalysisCard:
        if experiment is None:
            raise ValueError("experiment must be given, got None.")
        loaded = load(experiment, generation_strategy)
        subtitle = self.subtitle
        key = loaded.key(self.metric)
        name = experiment.signature_to_metric[key].name
        try:
            figure, table = self._draw(loaded, key, name)
        except TooFewTrialsError as error:
            figure = message_figure(str(error))
            table = pd.DataFrame()
            subtitle = str(error)
        # Ax puts a card's title into its HTML as it is.
        title = f"{self.title} for {html.escape(name)}"
        return create_plotly_analysis_card(
            type(self).__name__, title, subtitle, table, untitled(figure)
        )


class KernelWeightsPlot(_Card):
    """The kernels' weights over the trials. `metric=` defaults to the first objective."""

    title = "Kernel weights"
    subtitle = "A kernel gains weight by predicting trials well before it has seen them."

    def _draw(self, loaded: LoadedExperiment, key: str, name: str) -> tuple[Figure, pd.DataFrame]:
        table = weights.weight_table(loaded.analyzer.weight_history(key, loaded.stored(key)))
        return weights.weights_figure(table, name), table.reset_index()


class KernelLossesPlot(_Card):
    """Each kernel's cumulative loss against the leader's. `metric=` as for `KernelWeightsPlot`."""

    title = "Kernel losses"
    subtitle = "A line that keeps rising belongs to a kernel that does not suit the metric."

    def _draw(self, loaded: LoadedExperiment, key: str, name: str) -> tuple[Figure, pd.DataFrame]:
        table = weights.loss_table(loaded.analyzer.weight_history(key, loaded.stored(key)))
        return weights.losses_figure(table, name), table.reset_index()


@dataclass
class _PredictionCard(_Card):
    at: Mapping[str, Any] | None = field(default=None, kw_only=True)

    def _figure(self, view: View) -> Figure:
        raise NotImplementedError

    def _draw(self, loaded: LoadedExperiment, key: str, name: str) -> tuple[Figure, pd.DataFrame]:
        view = View.of(loaded.analyzer, key, name, self.at)
        observed = view.mixture.observations
        return self._figure(view), pd.DataFrame(
            {"trial": observed.trials, "value": observed.values}
        )


@dataclass
class MixtureSlicePlot(_PredictionCard):
    """Each expert, the mixture with its 95% interval, and the trials, along one parameter.

    Args:
        param: The parameter to vary.
        metric: A metric's name. By default, the first objective's.
        at: Values to hold other parameters at. By default, those of the best trial.
    """

    param: str
    title = "Mixture slice"
    subtitle = "Where the experts disagree, the choice of kernel matters."

    def _figure(self, view: View) -> Figure:
        return predictions.slice_figure(view, self.param)


@dataclass
class LevelSetPlot(_PredictionCard):
    """The probability of reaching a threshold, the estimated boundary, and the trials.

    Args:
        params: One or two parameters to vary. By default, the first two by name.
        threshold: By default, that of the `LevelSet` task.
        metric: A metric's name. By default, the first objective's.
        at: Values to hold other parameters at.
    """

    params: Sequence[str] | None = None
    threshold: float | None = None
    title = "Level set"
    subtitle = "The boundary is where the mixture's mean meets the threshold."

    def _figure(self, view: View) -> Figure:
        return predictions.level_set_figure(view, self.params, self.threshold)


@dataclass
class VariancePlot(_PredictionCard):
    """The variance within and between experts. It takes `params`, `metric` and `at`."""

    params: Sequence[str] | None = None
    title = "Variance"
    subtitle = "The variance within the experts, and that from their disagreement."

    def _figure(self, view: View) -> Figure:
        return predictions.variance_figure(view, self.params)
