"""The report's opening lines on a single objective."""

import numpy as np

from hack_plugins.core.analysis import (
    Noise,
    has_enough_results,
    noise_near_best,
    pressed_bounds,
)
from hack_plugins.core.history import History
from hack_plugins.core.support import Indices
from hack_plugins.plots.page import Page, shown, shown_within
from hack_plugins.plots.view import View


def summarise(page: Page, view: View, ranking: Indices) -> None:
    """`ranking` holds the rows of the feasible, complete trials, the recommended one first."""
    history, key, metric, predictor = view.history, view.key, view.metric, view.predictor
    values, sign, chosen = history.values_of(key), history.goal.task(key).sign, ranking[0]
    luckiest = ranking[np.argmax(sign * values[ranking])]
    trial, prediction = history.trials[chosen], predictor.predict(history.points[[chosen]])
    page.say(f"The recommended setting is that of trial {trial.number}:")
    page.code(
        repr({k: v.item() if isinstance(v, np.generic) else v for k, v in trial.params.items()})
    )
    observed = f"The best observed {metric} is {shown(float(values[luckiest]))}, in "
    if luckiest == chosen:
        observed += "that trial."
    else:
        observed += (
            f"trial {history.trials[luckiest].number}. The recommended trial had "
            f"{shown(float(values[chosen]))}, but the model ranks it first."
        )
    ends = shown_within(prediction.lower.item(), prediction.upper.item())
    lines = [observed, f"The 95% interval of the recommended setting's true {metric} is {ends}."]
    noise = noise_near_best(history, key, predictor, ranking)
    typical = history.observations(key).typical_value
    expected = values[chosen] if noise.verdict == "slight" else prediction.mean.item()
    usual = f"The median of the first results is {typical:.4g}."
    if has_no_effect(view):
        lines.append(f"{usual} No setting has proved better than that by more than noise.")
    elif (gain := sign * (expected - typical)) > 0:
        lines.append(f"{usual} The recommended setting is expected to be better by {gain:.2g}.")
    else:
        lines.append(f"{usual} The recommended setting is expected to be no better.")
    lines.append(_noise_in_words(noise))
    for bound in pressed_bounds(history, key, predictor, ranking):
        end, beyond = ("upper", "higher") if bound.is_upper else ("lower", "lower")
        lines.append(
            f"The best trials press against the {end} bound of {bound.name} "
            f"({shown(bound.value)}). Widen that range if {beyond} values are possible."
        )
    page.items(lines)


def pruning_in_words(history: History) -> str:
    """How much training it saved. Some trial must have been stopped."""
    progress = history.progress[history.stopped]
    saved = float(np.sum(1 - progress))
    share = saved / (history.stopped | history.finished).sum()
    return (
        f"The pruned trials stopped after {progress.mean():.0%} of a run on average. That saved "
        f"about {share:.0%} of the training steps, as many as {saved:.1f} whole runs take."
    )


def has_no_effect(view: View) -> bool:
    """Whether enough trials have failed to show that any parameter matters."""
    return has_enough_results(view.history, view.key) and view.predictor.shows_no_effect


def _noise_in_words(noise: Noise) -> str:
    if noise.verdict == "unknown":
        return "The trials do not show yet how much noise there is."
    if noise.verdict == "slight":
        return "Near the best trials, any noise is small beside the study's gain."
    order = "The best value is ahead of all others by more than that explains."
    if noise.n_tied > 1:
        order = f"The best {noise.n_tied} trials cannot be told apart by their values."
    return (
        f"The results are noisy, or vary more finely than the trials resolve. Near the best trials "
        f"that has a standard deviation of about {noise.sd:.2g}. {order}"
    )
