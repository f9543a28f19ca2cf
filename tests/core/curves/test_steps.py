import numpy as np
import pytest

from hack_plugins.core.curves import Curve
from hack_plugins.core.curves.steps import read_steps


def reading(table, finals, kind="auto"):
    curves = [Curve.of(dict(enumerate(row))) for row in table]
    return read_steps(curves, np.array(finals), -1.0, kind)


def running_means(offsets):
    scores = np.add.outer([0.3, 0.35, 0.5], offsets)
    return np.cumsum(scores, axis=1) / np.arange(1, len(offsets) + 1)


def test_running_means_that_no_learning_curve_resembles_give_back_their_folds():
    offsets = np.array([-0.04, 0.05, -0.03, 0.03, -0.01])
    table = running_means(offsets)
    steps = reading(table, table[:, -1])
    assert steps.gains(Curve.of(dict(enumerate(table[0])))) == pytest.approx(-0.3 - offsets)


def test_running_means_that_start_badly_are_folds_only_if_the_user_says_so():
    table = running_means([0.06, -0.03, 0.01, -0.03, -0.01])
    assert reading(table, table[:, -1]).kind == "curve"
    assert reading(table, table[:, -1], "folds").summary == "running mean"


@pytest.mark.parametrize("n_trials", [1, 2, 5])
def test_noisy_curves_with_spikes_are_never_folds(n_trials):
    rng = np.random.default_rng(n_trials)
    for n_steps in rng.integers(10, 40, 30):
        table = 0.2 + 0.5 / np.arange(1, n_steps + 1) + rng.normal(0, 0.02, (n_trials, n_steps))
        table[:, rng.integers(1, n_steps - 1)] += 1
        assert reading(table, table[:, -1]).kind == "curve"


def test_a_loss_that_overfits_is_not_read_as_a_score():
    epochs = np.arange(1, 21)
    table = np.add.outer([0.4, 0.5, 0.7], 0.3 * np.exp(-epochs) + 0.03 * epochs)
    steps = reading(table, [0.11, 0.14, 0.2])
    assert (steps.sign, steps.is_sure) == (-1, True)
