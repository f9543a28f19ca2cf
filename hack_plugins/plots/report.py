"""The report for a colleague: what a study found, and whether to go on with it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from hack_plugins.core.analysis import (
    Analyzer,
    best_so_far,
    check_tolerance,
    failure_cluster,
    in_words,
    judge,
    usual_tolerance,
)
from hack_plugins.core.ensemble import WeightsAndLosses
from hack_plugins.core.history import LevelSet, Optimization
from hack_plugins.core.space import Pool, Region
from hack_plugins.core.support import TooFewTrialsError
from hack_plugins.plots import predictions, trials, weights
from hack_plugins.plots.page import Page, shown
from hack_plugins.plots.style import MIXTURE, styled, text
from hack_plugins.plots.view import Section, View

N_BEST, N_SLICES, N_BARS = 3, 2, 15


@dataclass(frozen=True)
class Report:
    """`names` holds what the user calls each objective, and `extras` the host's own figures."""

    title: str
    analyzer: Analyzer
    names: Mapping[str, str]
    weights_and_losses: Callable[[str], Mapping[int, WeightsAndLosses]]
    allowed: Region
    pool: Pool | None
    extras: Mapping[str, go.Figure] = field(default_factory=dict)

    def write(self, path: str | os.PathLike[str], tolerance: float | None) -> Path:
        tolerance = None if tolerance is None else check_tolerance(tolerance)
        page, history = Page(self.title), self.analyzer.history
        counts = {"finished": history.finished, "pruned": history.stopped}
        counts |= {"failed": history.failed, "running": history.pending}
        each = ", ".join(f"{rows.sum()} {name}" for name, rows in counts.items() if rows.any())
        page.say(f"{len(history.trials)} trials{': ' * bool(each)}{each}.")
        for key, name in self.names.items():
            try:
                view = View.of(self.analyzer, key, name, None)
            except TooFewTrialsError as error:
                page.say(str(error))
                break
            self._objective(page, view, f": {name}" * (len(self.names) > 1))
        else:
            self._failures(page)
            self._outlook(page, tolerance)
        for title, figure in self.extras.items():
            page.heading(title)
            page.figure(styled(figure, ""))
        (file := Path(path)).write_text(page.html(), encoding="utf-8", errors="replace")
        return file

    def _objective(self, page: Page, view: View, which: str) -> None:
        history, key, best = view.history, view.key, None
        if isinstance(task := history.goal.task(key), Optimization):
            page.heading(f"The best settings{which}")
            self._best(page, view)
            best = best_so_far(self.analyzer.models, key, self.allowed)
        page.heading(f"Progress{which}")
        page.figure(trials.progress_figure(history, key, view.metric, best))
        if not (names := history.domain.space.names):
            return
        shares = view.predictor.unwarped.importances(history.domain.conditions)
        order = np.argsort(-shares, kind="stable")[:N_BARS].tolist()
        page.heading(f"Which parameters matter{which}")
        page.say(f"Each one's share of how much the model's {view.metric} varies among the trials.")
        bars = go.Bar(x=shares[order], marker_color=MIXTURE, orientation="h", name="")
        labels = {"tickvals": list(range(len(order))), "ticktext": [text(names[j]) for j in order]}
        figure = go.Figure(bars).update_yaxes(labels, autorange="reversed")
        page.figure(styled(figure.update_xaxes(tickformat=".0%"), ""), 80 + 28 * len(order))
        leading = [names[j] for j in order[:N_SLICES]]
        if isinstance(task, LevelSet):
            page.figure(predictions.level_set_figure(view, leading, None))
        for name in leading:
            page.figure(predictions.slice_figure(view, name))
        page.heading(f"What the mixture has learnt{which}")
        page.say(*in_words(self.analyzer.weights(key)))
        trail = self.analyzer.weight_history(key, self.weights_and_losses(key))
        page.figure(weights.weights_figure(weights.weight_table(trail), view.metric))

    def _best(self, page: Page, view: View) -> None:
        history, maximize = view.history, view.history.goal.task(view.key).sign > 0
        if not len(rows := self.analyzer.ranking(view.key, maximize, self.allowed)[:N_BEST]):
            page.say("No feasible trial has finished yet.")
            return
        prediction = view.predictor.predict(history.points[rows])
        best = [history.trials[i] for i in rows]
        ranges = (
            f"{a:.4g} to {b:.4g}" for a, b in zip(prediction.lower, prediction.upper, strict=True)
        )
        page.say(
            "Ranked by the model, which allows for luck. The interval is for a setting's true "
            f"{view.metric}, without noise. Where intervals overlap, the order is not certain."
        )
        names = dict.fromkeys(name for trial in best for name in trial.params)
        page.table(
            [
                ["Trial", *(trial.number for trial in best)],
                [view.metric, *trials.values_of(history, view.key)[rows].tolist()],
                ["95% interval", *ranges],
                *([name, *(shown(trial.params.get(name, "")) for trial in best)] for name in names),
            ]
        )

    def _failures(self, page: Page) -> None:
        history = self.analyzer.history
        page.heading("Where trials fail")
        if not history.failed.any():
            page.say("No trial has failed.")
        elif (cluster := failure_cluster(history)) is None:
            page.say("No single parameter tells the failures from the other trials.")
        else:
            page.say(
                f"With {cluster.name} {cluster.where}, {cluster.inside:.0%} of the trials failed. "
                f"Elsewhere, {cluster.outside:.0%} did."
            )
            key, name = next(iter(self.names.items()))
            section = Section(View.of(self.analyzer, key, name, None), [cluster.name])
            trial_numbers = np.array([trial.number for trial in history.trials], dtype=float)
            figure = go.Figure(trials.marks(history, key, section.trials[0], trial_numbers))
            figure.update_layout(xaxis=section.axis(0), yaxis_title="Trial")
            page.figure(styled(figure, ""), 340)

    def _outlook(self, page: Page, tolerance: float | None) -> None:
        history = self.analyzer.history
        page.heading("Are more trials likely to pay?")
        tasks = list(history.goal.objectives.items())
        if len(tasks) != 1 or not isinstance(tasks[0][1], Optimization):
            page.say("This is judged only where one objective is optimised.")
            return
        tolerance = tolerance or usual_tolerance(history, tasks[0][0])
        verdict = judge(self.analyzer.models, tolerance, self.allowed, self.pool)
        odds = "are unlikely to" if verdict.stop else "may still"
        page.say(
            f"More trials {odds} improve the objective by {tolerance:g} or more. {verdict.reason}"
        )
