"""The report's opening lines on a single objective."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.analysis import (
    Reruns,
    descriptor_evidence,
    noise_near_best,
    pressed_bounds,
    repeats_exactly,
    shows_no_effect,
)
from hack_plugins.core.history import FIRST_RESULTS, History, Target
from hack_plugins.core.support import Array, Indices, numerics
from hack_plugins.plots.page import Page, rounded, shown, shown_within
from hack_plugins.plots.view import View

N_BEST = 3
_OF_RERUNS = (
    "That is its mean over runs with other seeds, on the same data. An objective that fixes its "
    "seed and folds repeats its own value, but a refit will still differ by about the noise."
)
_OF_THIS_SEED = (
    "Repeats of a setting gave exactly the same value, so that holds for this seed and these folds "
    "alone. A refit with others will differ, by an amount that these trials cannot show."
)


@dataclass(frozen=True)
class _Leaders:
    """The best settings, each by one trial's row. `n_confirming` reruns give the first interval."""

    rows: Indices
    means: Array
    lower: Array
    upper: Array
    n_confirming: int

    @classmethod
    def of(cls, view: View, ranking: Indices) -> "_Leaders":
        history = view.history
        settings = history.observations(view.key).replicates.find(history.points[ranking])
        rows = ranking[np.sort(np.unique(settings, return_index=True)[1])[:N_BEST]]
        prediction = view.predictor.predict(history.points[rows])
        means, lower, upper = figures = np.array(
            [prediction.mean, prediction.lower, prediction.upper]
        )
        reruns = Reruns(history, view.key)
        n_confirming = 0
        if reruns.is_winner(rows[0]):
            with numerics():
                confirmed = reruns.confirmation(rows[0])
            if n_confirming := len(confirmed.values):
                figures[:, 0] = confirmed.mean, confirmed.lower, confirmed.upper
        return cls(rows, means, lower, upper, n_confirming)


class Summary:
    """The report's summary.

    `ranking` holds the rows of the feasible, complete trials, the recommended one first.
    """

    def __init__(self, view: View, ranking: Indices) -> None:
        self._view = view
        self._history = view.history
        self._ranking = ranking
        self._leaders = _Leaders.of(view, ranking)
        self._noise = noise_near_best(view.history, view.key, view.predictor, ranking)
        self._values = view.history.values_of(view.key)
        self._is_deterministic = repeats_exactly(view.history, view.key)
        # The size of the digits that mean nothing. Without notable noise, all are shown.
        is_exact = self._is_deterministic or self._noise.verdict == "slight"
        self._error = 0.0 if is_exact else self._noise.sd

    def recommend(self, page: Page) -> None:
        history = self._history
        view = self._view
        trial = history.trials[self._ranking[0]]
        page.say(f"The recommended setting is that of trial {trial.number}:")
        params = {k: v.item() if isinstance(v, np.generic) else v for k, v in trial.params.items()}
        page.code(repr(params))
        lines = [self._observed(), self._interval(), self._gain(), self._noise_in_words()]
        for row in np.flatnonzero(history.refuted(view.key)).tolist():
            value = shown(float(history.reported_values(view.key)[row]))
            lines.append(
                f"Trial {history.trials[row].number} is left out, because the repeats of its "
                f"setting refute its value of {value}."
            )
        for bound in pressed_bounds(history, view.key, view.predictor, self._ranking):
            end, beyond = ("upper", "higher") if bound.is_upper else ("lower", "lower")
            lines.append(
                f"The best trials press against the {end} bound of {bound.name} "
                f"({shown(bound.value)}), and the model expects a gain beyond it. Widen that range "
                f"if {beyond} values are possible."
            )
        page.items(lines)

    def _observed(self) -> str:
        history = self._history
        ranking = self._ranking
        values = self._values
        task = history.goal.task(self._view.key)
        luckiest = ranking[np.argmax(task.gains(values[ranking]))]
        words = f"The best observed {self._view.metric} is {rounded(values[luckiest], self._error)}"
        if isinstance(task, Target):
            words = f"The target is {target_in_words(task)}. {words}"
        if luckiest == ranking[0]:
            return f"{words}, in that trial."
        words += f", in trial {history.trials[luckiest].number}."
        if len(own := self._results_at(ranking[0])) > 1:
            mean = rounded(own.mean(), self._error)
            return f"{words} The recommended setting has a mean of {mean} in {len(own)} trials."
        had = rounded(values[ranking[0]], self._error)
        return f"{words} The recommended trial had {had}, but the model ranks it first."

    def _results_at(self, row: int) -> Array:
        observed = self._history.observations(self._view.key)
        (setting,) = observed.replicates.find(self._history.points[[row]])
        return observed.values[
            (observed.replicates.labels == setting) & (observed.extra_noise == 0)
        ]

    def _interval(self) -> str:
        leaders = self._leaders
        ends = shown_within(float(leaders.lower[0]), float(leaders.upper[0]))
        source = f", by its {leaders.n_confirming} confirming runs" * bool(leaders.n_confirming)
        return (
            f"The 95% interval of the recommended setting's true {self._view.metric} is "
            f"{ends}{source}. {_OF_THIS_SEED if self._is_deterministic else _OF_RERUNS}"
        )

    def _gain(self) -> str:
        leaders = self._leaders
        observed = self._history.observations(self._view.key)
        if isinstance(observed.task, Target):
            return self._distance(observed.task)
        typical = observed.typical_value
        sign = observed.task.sign
        median = rounded(typical, self._error or observed.span / 100)
        usual = f"The median of the first results is {median}."
        expected = (
            self._values[leaders.rows[0]] if self._noise.verdict == "slight" else leaders.means[0]
        )
        gain = sign * (expected - typical)
        is_sure = not leaders.lower[0] <= typical <= leaders.upper[0]
        if gain > 0 and is_sure:
            return f"{usual} The recommended setting is expected to be better by {gain:.2g}."
        return f"{usual} No setting has proved better than that by more than noise."

    def _distance(self, target: Target) -> str:
        leaders = self._leaders
        observed = self._history.observations(self._view.key)
        usual = np.median(target.distance(observed.values[:FIRST_RESULTS]))
        words = f"The first results were a median of {usual:.2g} from the target."
        farthest = target.distance(np.array([leaders.lower[0], leaders.upper[0]])).max()
        if not farthest:
            return f"{words} The recommended setting's whole interval lies within it."
        return (
            f"{words} By its interval, the recommended setting is at most {farthest:.2g} from it."
        )

    def _noise_in_words(self) -> str:
        noise = self._noise
        if self._is_deterministic:
            return "The objective has shown no noise."
        if noise.verdict == "unknown":
            return "The trials do not show yet how much noise there is."
        if noise.verdict == "slight":
            return "Near the best trials, any noise is small beside the study's gain."
        words = (
            "The results are noisy, or vary more finely than the trials resolve. Near the best "
            f"trials that has a standard deviation of about {noise.sd:.2g}."
        )
        if noise.n_tied > 1:
            return f"{words} The best {noise.n_tied} settings cannot be told apart by their values."
        if self._leaders.upper[1:].size and not has_no_effect(self._view):
            return f"{words} The best value is ahead of all others by more than that explains."
        return words

    def tabulate(self, page: Page) -> None:
        leaders = self._leaders
        metric = self._view.metric
        best = [self._history.trials[row] for row in leaders.rows]
        results = [self._results_at(row) for row in leaders.rows]
        page.heading("The best settings")
        page.say(
            "The model ranks them, and allows for luck. The interval is for a setting's true "
            f"{metric}, without noise. Where intervals overlap, the order is not certain."
        )
        names = dict.fromkeys(name for trial in best for name in trial.params)
        counts = [["Trials pooled", *map(len, results)]] * (max(map(len, results)) > 1)
        page.table(
            [
                ["Trial", *(trial.number for trial in best)],
                [metric, *(rounded(own.mean(), self._error) for own in results)],
                *counts,
                [
                    "95% interval",
                    *map(shown_within, leaders.lower.tolist(), leaders.upper.tolist()),
                ],
                *([name, *(shown(trial.params.get(name, "")) for trial in best)] for name in names),
            ]
        )


def target_in_words(target: Target) -> str:
    return " to ".join(f"{end:g}" for end in dict.fromkeys(target.ends))


def descriptors_in_words(view: View, j: int) -> str:
    """Whether those of dimension j have helped, by two standard errors."""
    subject = f"The descriptors of {view.domain.space.names[j]}"
    try:
        evidence = descriptor_evidence(view.mixture, j)
    except LinAlgError:
        return f"{subject} could not be judged, because a model could not be fitted."
    if evidence is None:
        return f"{subject} cannot be judged until four choices have results that differ."
    share, error = evidence
    change = f"{abs(share):.0%} {'lower' if share >= 0 else 'higher'}"
    figures = f"With them, the squared error for a choice that is held out is {change}"
    if share > 2 * error:
        return f"{subject} helped. {figures}."
    if share > 0:
        return f"{subject} have not been shown to help. {figures}, which may be chance."
    return f"{subject} have not helped. {figures}."


def pruning_in_words(history: History) -> str:
    """How much training it saved. Some trial must have been stopped."""
    key = next(iter(history.goal.objectives))
    has_run = (history.stopped | history.finished) & (history.progress > 0)
    done = has_run * np.array([max(len(curve), 1) for curve in history.curves(key)])
    planned = done / np.where(has_run, history.progress, 1.0)
    # Reports that are not the objective may be of the first fold alone, with the others unseen.
    is_whole = all(
        (steps := history.steps(key)) and steps.is_objective for key in history.goal.objectives
    )
    hedge = "about" if is_whole else "at least"
    saved = 1 - done.sum() / max(planned.sum(), 1)
    return (
        f"Pruning saved {hedge} {saved:.0%} of the training steps, by each trial's expected length."
    )


def has_no_effect(view: View) -> bool:
    """Whether enough trials have failed to show that any parameter matters."""
    return shows_no_effect(view.history, view.key, view.predictor)
