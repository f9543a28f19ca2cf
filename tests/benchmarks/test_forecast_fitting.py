import numpy as np
from scipy.special import expit

from hack_plugins.core.curves.curve_forecast import network
from prior_fitting import forecast


def test_the_shipped_network_is_calibrated_on_studies_that_it_never_saw(monkeypatch):
    """It fails if the features have changed since the network was fitted."""
    monkeypatch.setattr(forecast, "SYNTHETIC_SHARE", 1.0)
    first = sum(forecast.ROUNDS)
    examples = forecast.simulate(range(first, first + 60), has_network=True)
    outputs = network(examples.features)
    chances = expit(outputs[:, 0])
    assert examples.wins[chances < 0.02].mean() < 0.015
    assert examples.wins[chances > 0.7].mean() > 0.7
    covered = (outputs[:, 1] < examples.targets) & (examples.targets < outputs[:, 3])
    assert abs(np.mean(covered) - 0.68) < 0.1
