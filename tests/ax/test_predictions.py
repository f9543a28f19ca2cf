from unittest import mock

import numpy as np
import pytest
from ax.adapter.cross_validation import cross_validate

from hack_plugins.ax import host, kernel_weights, predict
from hack_plugins.core.analysis.prediction.posterior import Posterior
from tests.ax_helpers import FEW, attach, bowl, leaves, new_client, run


def steep(p):
    return {"loss": 1000 * np.exp(5 * bowl(p)["loss"])}


def steep_client():
    client = new_client(**FEW)
    attach(client, steep, 25)
    run(client, steep, 3)
    return client


@pytest.fixture(scope="module")
def warped():
    """A client whose values are warped."""
    client = steep_client()
    assert np.isfinite(host.parts(client)[1].adapter.generator.hack.mixtures["loss"].warp.shape)
    return client


def test_axs_predictions_are_in_the_users_units(warped):
    point = {"x": 0.5, "y": 0.5}
    ((mean, sem),) = warped.predict([point])[0].values()
    assert mean == pytest.approx(steep(point)["loss"], rel=0.02)
    assert 0 < sem < 0.2 * mean


def test_axs_cross_validation_is_in_the_users_units(warped):
    folds = cross_validate(host.parts(warped)[1].adapter)
    errors = [abs(fold.predicted.means[0] / fold.observed.data.means[0] - 1) for fold in folds]
    assert 1e-5 < np.median(errors) < 0.05


def test_axs_best_point_is_in_the_users_units(warped):
    assert warped.get_best_parameterization()[1]["loss"][0] == pytest.approx(1000, rel=0.01)


def test_axs_feature_importances_sum_to_one(warped):
    importances = host.parts(warped)[1].adapter.feature_importances("loss")
    assert sum(importances.values()) == pytest.approx(1)


def test_axs_own_analyses_all_succeed(warped):
    cards = leaves(warped.compute_analyses(display=False)[0])
    assert not [card.subtitle for card in cards if "Error" in type(card).__name__]
    names = {card.name for card in cards}
    assert {"SensitivityAnalysisPlot", "SlicePlot", "CrossValidationPlot"} <= names


def test_a_second_prediction_draws_no_hyperparameters_until_a_trial_is_added(monkeypatch):
    client, point = steep_client(), [{"x": 0.5, "y": 0.5}]
    monkeypatch.setattr(Posterior, "of", draws := mock.Mock(wraps=Posterior.of))
    for _ in range(2):
        predict(client, point)
    assert draws.call_count == 1
    attach(client, steep, 1)
    predict(client, point)
    assert draws.call_count == 2


def test_axs_own_answers_change_no_later_trial():
    client, untouched = steep_client(), steep_client()
    client.predict([{"x": 0.5, "y": 0.5}])
    cross_validate(host.parts(client)[1].adapter)
    client.get_best_parameterization()
    assert run(client, steep, 2) == run(untouched, steep, 2)


def test_axs_own_answers_during_the_start():
    client = new_client()
    trials = run(client, bowl, 3)
    assert client.get_best_parameterization()[0] == min(trials, key=lambda p: bowl(p)["loss"])
    cards = leaves(client.compute_analyses(display=False)[0])
    assert not [card.subtitle for card in cards if "Error" in type(card).__name__]
    assert set(kernel_weights(client).values()) == {1 / 6}
    with pytest.raises(ValueError, match="needs 5 finished trials"):
        predict(client, trials)


@pytest.mark.parametrize("warp", [True, False])
def test_intervals_cover_held_out_points_and_are_not_much_wider_than_the_noise(warp):
    covered, widths = [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)

        def noisy(p, rng=rng):
            signal, noise = np.sin(4 * p["x"]) + p["y"], 0.2 * rng.standard_normal()
            return {"loss": np.exp(signal + noise) if warp else signal + noise}

        client = new_client(warp=warp)
        attach(client, noisy, 70, seed)
        held_out = [{"x": x, "y": y} for x, y in rng.random((500, 2))]
        values = np.array([noisy(p)["loss"] for p in held_out])
        belief = predict(client, held_out, noisy=True)
        covered.append(((belief.lower <= values) & (values <= belief.upper)).mean())
        signals = np.array([np.sin(4 * p["x"]) + p["y"] for p in held_out])
        least = 2 * np.exp(signals) * np.sinh(1.96 * 0.2) if warp else 2 * 1.96 * 0.2
        widths.append(np.median((belief.upper - belief.lower) / least))
    assert np.mean(covered) > 0.91
    assert np.mean(widths) < 2
