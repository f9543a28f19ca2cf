import numpy as np
import pytest
from ax.adapter.cross_validation import cross_validate

from hack_plugins.ax import host, kernel_weights, predict
from tests.ax_helpers import FEW, attach, bowl, leaves, new_client, run


def steep(p):
    return {"loss": 1000 * np.exp(5 * bowl(p)["loss"])}


def test_axs_own_answers_are_in_the_users_units_and_change_nothing():
    client, untouched = new_client(**FEW), new_client(**FEW)
    for each in (client, untouched):
        attach(each, steep, 25)
        run(each, steep, 3)
    weights, adapter = kernel_weights(client), host.parts(client)[1].adapter
    assert np.isfinite(adapter.generator.hack.mixtures["loss"].warp.shape)
    point = {"x": 0.5, "y": 0.5}
    ((mean, sem),) = client.predict([point])[0].values()
    assert mean == pytest.approx(steep(point)["loss"], rel=0.02)
    assert 0 < sem < 0.2 * mean
    folds = cross_validate(adapter)
    errors = [abs(fold.predicted.means[0] / fold.observed.data.means[0] - 1) for fold in folds]
    assert 1e-5 < np.median(errors) < 0.05
    assert client.get_best_parameterization()[1]["loss"][0] == pytest.approx(1000, rel=0.01)
    assert sum(adapter.feature_importances("loss").values()) == pytest.approx(1)
    cards = leaves(client.compute_analyses(display=False)[0])
    assert not [card.subtitle for card in cards if "Error" in type(card).__name__]
    assert {"SensitivityAnalysisPlot", "SlicePlot", "CrossValidationPlot"} <= {
        c.name for c in cards
    }
    assert kernel_weights(client) == weights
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
