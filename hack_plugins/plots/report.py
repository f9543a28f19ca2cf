"""The report for a colleague: what a study found, and whether to go on with it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from hack_plugins.core.analysis import (
    USUAL_TOLERANCE,
    Analyzer,
    best_so_far,
    check_tolerance,
    failure_cluster,
    judge,
    untried_choices,
    usual_tolerance,
)
from hack_plugins.core.experts import WeightsAndLosses
from hack_plugins.core.options import DURATION
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, TooFewTrialsError
from hack_plugins.plots import predictions, trials, weights
from hack_plugins.plots.importances import Importances
from hack_plugins.plots.page import Page
from hack_plugins.plots.pareto import show_front
from hack_plugins.plots.style import styled, text
from hack_plugins.plots.summary import (
    Summary,
    descriptors_in_words,
    has_no_effect,
    pruning_in_words,
)
from hack_plugins.plots.view import Section, View

N_EXPERTS = 3
N_SLICES = 2
# The most untried choices of a parameter that are named.
N_NAMED = 50


@dataclass(frozen=True)
class Report:
    """A study's report.

    `names` holds what the user calls each objective, and `extras` the host's own figures.
    """

    title: str
    analyzer: Analyzer
    names: Mapping[str, str]
    weights_and_losses: Callable[[str], Mapping[int, WeightsAndLosses]]
    allowed: Region
    extras: Mapping[str, go.Figure] = field(default_factory=dict)

    def write(self, path: str | os.PathLike[str], tolerance: float | None) -> Path:
        tolerance = None if tolerance is None else check_tolerance(tolerance)
        page = Page(self.title)
        history = self.analyzer.history
        counts = {"finished": history.finished, "pruned": history.stopped}
        counts |= {"far worse than the rest": history.penalised}
        counts |= {"failed": history.failed & ~history.penalised, "running": history.pending}
        each = ", ".join(f"{rows.sum()} {name}" for name, rows in counts.items() if rows.any())
        page.say(f"{len(history.trials)} trials{': ' * bool(each)}{each}.")
        if history.stopped.any():
            page.say(pruning_in_words(history))
        for name, choices in untried_choices(history).items():
            more = f" and {len(choices) - N_NAMED} more" * (len(choices) > N_NAMED)
            listed = ", ".join(map(repr, choices[:N_NAMED]))
            page.say(f"No trial has tried these choices of {name}: {listed}{more}.")
        try:
            views = [View.of(self.analyzer, key, name, None) for key, name in self.names.items()]
        except TooFewTrialsError as error:
            page.say(str(error))
        else:
            self._summary(page, views, tolerance)
            for view in views:
                self._objective(page, view, f": {view.metric}" * (len(views) > 1))
            self._failures(page, views[0])
        for title, figure in self.extras.items():
            page.heading(title)
            page.figure(styled(figure, ""))
        (file := Path(path)).write_text(page.html(), encoding="utf-8", errors="replace")
        return file

    def _ranking(self, view: View) -> Indices:
        maximize = view.history.goal.task(view.key).sign > 0
        return self.analyzer.ranking(view.key, maximize, self.allowed)

    def _summary(self, page: Page, views: Sequence[View], tolerance: float | None) -> None:
        view = views[0]
        if not view.history.goal.task(view.key).has_best:
            return
        page.heading("Summary")
        rows = self.analyzer.front(self.allowed) if len(views) > 1 else self._ranking(view)
        if not len(rows):
            page.say("No feasible trial has finished yet.")
        elif len(views) > 1:
            share = tolerance if tolerance is not None and tolerance < 1 else USUAL_TOLERANCE
            outlook = self._outlook(share, f"the hypervolume by {100 * share:g}%")
            show_front(page, view.history, self.names, rows, outlook)
        else:
            summary = Summary(view, rows)
            summary.recommend(page)
            tolerance = tolerance or usual_tolerance(view.history, view.key)
            has_target = view.history.goal.task(view.key).has_target
            what = "the distance from the target" if has_target else "the objective"
            page.say(self._outlook(tolerance, f"{what} by {tolerance:g}"))
            summary.tabulate(page)

    def _outlook(self, tolerance: float, gain_in_words: str) -> str:
        verdict = judge(self.analyzer, tolerance, self.allowed)
        odds = "are unlikely to" if verdict.stop else "may still"
        return f"More trials {odds} improve {gain_in_words} or more. {verdict.reason}"

    def _objective(self, page: Page, view: View, which: str) -> None:
        history = view.history
        key = view.key
        best = None
        if history.goal.task(key).has_best:
            best = best_so_far(self.analyzer.models, key, self.allowed)
        page.heading(f"Progress{which}")
        page.figure(trials.progress_figure(history, key, view.metric, best))
        if best is not None:
            self._by_time(page, view, best)
        if not history.domain.space.names:
            return
        page.heading(f"Which parameters matter{which}")
        if has_no_effect(view) or not history.observations(key).varies:
            page.say("No parameter has shown an effect beyond what noise would explain.")
        else:
            self._effects(page, view)
        if history.domain.space.embeddings:
            page.heading(f"Whether the descriptors helped{which}")
            page.items([descriptors_in_words(view, j) for j in history.domain.space.embeddings])
        page.heading(f"The experts' weights{which}")
        shares = sorted(self.analyzer.weights(key).items(), key=lambda item: -item[1])
        notable = [f"{name} ({w:.0%})" for name, w in shares[:N_EXPERTS]]
        page.say(
            "An expert gains weight by predicting trials before it has seen them. The weights "
            "steer the search, and say nothing reliable about the objective. The leading experts "
            f"are {', '.join(notable)}."
        )
        trail = self.analyzer.weight_history(key, self.weights_and_losses(key))
        page.figure(weights.weights_figure(weights.weight_table(trail), view.metric))

    def _by_time(self, page: Page, view: View, best: Array) -> None:
        """Plot progress by the user's `cost`, or else by wall time. Workers' times add up."""
        name = self.analyzer.models.method.cost_name
        models = self.analyzer.models
        if name is None or name == DURATION:
            costs = np.array([trial.seconds for trial in view.history.trials])
            title = "Training time of the trials so far (seconds)"
        else:
            costs = models.costs.measured
            title = f"{text(name)} of the trials so far"
        if np.nansum(costs) > 0:
            axis = title, np.nancumsum(costs)
            page.figure(trials.progress_figure(view.history, view.key, view.metric, best, axis))

    def _effects(self, page: Page, view: View) -> None:
        history = view.history
        names = view.history.domain.space.names
        effects = Importances(names, *view.predictor.importances(history.domain.conditions))
        page.say(
            f"Each bar is a parameter's share of how much the model's {view.metric} varies among "
            f"the trials, with its 90% interval. {effects.in_words()} The curves hold the other "
            "parameters at the best observed trial."
        )
        page.figure(effects.figure(), 80 + 28 * len(effects.order))
        leading = [names[j] for j in effects.order[:N_SLICES]]
        if history.goal.task(view.key).level is not None:
            page.figure(predictions.level_set_figure(view, leading, None))
        for name in leading:
            page.figure(predictions.slice_figure(view, name))

    def _failures(self, page: Page, view: View) -> None:
        history = view.history
        kinds = {"failed": history.failed & ~history.penalised, "did far worse": history.penalised}
        went_wrong = " or ".join(words for words, rows in kinds.items() if rows.any())
        is_only_worse = went_wrong == "did far worse"
        page.heading("Where trials do far worse" if is_only_worse else "Where trials fail")
        for key, name in self.names.items():
            if (penalties := history.observations(key).penalties) is not None:
                page.say(
                    f"{len(penalties[1])} trials gave a {name} of about "
                    f"{np.median(penalties[1]):.3g}, which is off the scale of the others."
                )
        if n_in_outages := np.count_nonzero(history.outages):
            page.say(f"{n_in_outages} trials failed in a row, as in an outage, and are left out.")
        if not history.failed.any():
            page.say("No trial has failed.")
        elif (cluster := failure_cluster(history)) is None:
            page.say(f"No single parameter explains which trials {went_wrong} better than chance.")
        else:
            page.say(
                f"With {cluster.name} {cluster.where}, {cluster.inside:.0%} of the trials "
                f"{went_wrong}. Elsewhere, {cluster.outside:.0%} did."
            )
            key = view.key
            section = Section(view, [cluster.name])
            trial_numbers = np.array([trial.number for trial in history.trials], dtype=float)
            figure = go.Figure(trials.marks(history, key, section.trials[0], trial_numbers))
            figure.update_layout(xaxis=section.axis(0), yaxis_title="Trial")
            page.figure(styled(figure, ""), 340)
