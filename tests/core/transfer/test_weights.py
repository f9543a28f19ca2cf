import numpy as np
import pytest

from hack_plugins.core.history import Observations, Optimization
from hack_plugins.core.space import Range
from hack_plugins.core.transfer import SourceModel, weights
from hack_plugins.core.transfer.source_model import FittedSource
from hack_plugins.core.transfer.weights import weigh_sources
from tests.core.transfer.test_recognition import domain_of

SPACE = domain_of({"x": Range(0.0, 1.0)}).space


def source(*tasks):
    """Each task is a function of x, of which higher is better."""

    def basis(features):
        return np.transpose([task(features[:, 0] + 0.5) for task in tasks]), None

    shares = np.full(len(tasks), 1 / len(tasks))
    model = SourceModel(basis, np.eye(len(tasks)), shares, np.zeros(1), 0.8, None)
    return FittedSource(model, log_odds=2.0, unshared=0.3)


def results(x, values):
    n = len(x)
    return Observations(SPACE, Optimization(True), np.arange(n), x[:, None], values, x * np.nan)


def peak(at):
    return lambda x: -8 * np.abs(x - at)


def test_the_likelihood_is_that_of_drawing_the_trials_best_first():
    predictions = np.random.default_rng(0).standard_normal((6, 3))
    expected, share = np.ones(3), weights.UNIFORM_SHARE
    for k in range(6):
        drawn = np.exp(predictions[k]) / np.exp(predictions[k:]).sum(axis=0)
        expected *= ((1 - share) * drawn + share / (6 - k)) * (6 - k)
    found = weights._likelihood_ratio(predictions, -np.arange(6.0))
    assert found ** (1 + 6 / weights.MAX_EFFECTIVE_TRIALS) == pytest.approx(expected)


def test_a_source_that_is_right_only_about_the_poor_trials_loses_its_weight():
    x = np.linspace(0, 1, 20)
    seen = results(x, peak(1.0)(x))
    right, gross = (weigh_sources({"s": source(peak(at))}, seen).weights[0] for at in (1.0, 0.6))
    assert np.corrcoef(peak(0.6)(x), seen.values)[0, 1] > 0.5
    assert right > 0.7 and gross < 0.2


def test_the_order_of_equal_results_changes_no_weight():
    x, values = np.linspace(0, 1, 8), np.array([0.0, 0, 1, 1, 1, 2, 2, 2])
    sources = {"s": source(peak(0.9))}
    forward, backward = (weigh_sources(sources, results(x[::k], values[::k])) for k in (1, -1))
    assert forward.weights == pytest.approx(backward.weights)


def test_the_results_decide_among_a_sources_tasks():
    x = np.array([0.1, 0.5, 0.9])
    found = weigh_sources({"s": source(peak(0.1), peak(0.9))}, results(x, peak(0.9)(x)))
    assert found.leading(updated=True).weights[1] > 0.8
    assert found.leading().weights == pytest.approx([0.5, 0.5])


def test_a_source_of_unknown_direction_is_turned_round():
    x, unknown = np.linspace(0, 1, 8), source(peak(0.0))._replace(direction_odds=0.0)
    found = weigh_sources({"s": unknown}, results(x, x))
    assert found.weights[0] > 0.7 and found.leading().loadings.item() == -1
