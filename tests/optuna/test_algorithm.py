"""The sampler against the paper's Algorithm 3, written out plainly and slowly."""

import numpy as np
import pytest
from scipy.stats import norm

from hack_plugins import ActiveLearning, LevelSet
from hack_plugins.core.gp import BUILT_IN
from hack_plugins.core.support import Notices
from hack_plugins.optuna import kernel_weights, state
from tests.helpers import column, run, unit_space


def forecast(name, params, x, z):
    """The textbook posterior of the last row's observation, given the rows before it."""
    gram = np.exp(params[-2]) * BUILT_IN[name].gram(params[:-2], unit_space(2).layout, x - 0.5)[0]
    gram += np.exp(params[-1]) * np.eye(len(x))
    inverse, cross = np.linalg.inv(gram[:-1, :-1]), gram[-1, :-1]
    constant = (inverse @ z).sum() / inverse.sum()
    return constant + cross @ inverse @ (z - constant), np.sqrt(
        gram[-1, -1] - cross @ inverse @ cross
    )


def plain_weights(study, event):
    x = np.column_stack([column(study, "x"), column(study, "y")])
    y = np.array([trial.value for trial in study.trials])
    totals, gap, weights = np.zeros(6), 0.0, np.full(6, 1 / 6)
    for t in range(5, len(y)):
        # The hyperparameters were stored before trial t had a value.
        fitted = state.load(study.trials[t], study.trials, Notices()).snapshots["objective:0"]
        np.testing.assert_allclose(fitted.weights, weights, atol=1e-5)
        centre, sd = y[:t].mean(), y[:t].std()
        pairs = zip(fitted.kernels, fitted.params, strict=True)
        mean, spread = np.transpose(
            [forecast(*p, x[: t + 1], (y[:t] - centre) / sd) for p in pairs]
        )
        mean, spread = centre + sd * mean, sd * spread
        nll = -norm.logpdf(y[t], mean, spread)
        losses = np.minimum(1, (nll - nll.min()) / 10)
        if event is not None:
            level = event(y[:t])
            losses = 0.5 * losses + 0.5 * ((y[t] >= level) - norm.sf(level, mean, spread)) ** 2
        if gap == 0:
            mix = losses[weights > 0].min()
        else:
            mix = -np.log(weights @ np.exp(-np.log(6) / gap * losses)) * gap / np.log(6)
        gap, totals = gap + weights @ losses - mix, totals + losses
        weights = np.exp(-np.log(6) / gap * (totals - totals.min()))
        weights /= weights.sum()
    return weights


@pytest.mark.parametrize(
    ("task", "event"), [(None, np.max), (LevelSet(0.5), lambda _: 0.5), (ActiveLearning(), None)]
)
def test_the_paper_preset_has_the_weights_of_algorithm_3(task, event):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return np.sin(7 * x) * y + 0.1 * np.sin(1e4 * trial.number)

    study = run(objective, 18, directions=["maximize"], preset="paper", task=task)
    weights = kernel_weights(study)
    assert list(weights) == ["se", "matern52", "matern32", "rq", "lin", "per"]
    np.testing.assert_allclose(list(weights.values()), plain_weights(study, event), atol=1e-5)
