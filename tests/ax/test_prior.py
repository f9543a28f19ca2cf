import logging

import numpy as np
import pytest
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig

from hack_plugins.ax import HackSurrogate, kernel_weights, weight_history
from tests.ax_helpers import new_client, run

SPACE = [
    RangeParameterConfig("lr", (1e-6, 1), "float", scaling="log"),
    ChoiceParameterConfig("batch_size", [16, 32, 64, 128], "int", is_ordered=True),
    RangeParameterConfig("dropout", (0, 0.9), "float"),
]


def loss(p):
    return {"loss": np.log10(p["lr"] / 4e-3) ** 2 + p["dropout"] + p["batch_size"] / 500}


def test_the_prior_chooses_the_first_trials_and_is_named_once(caplog):
    logger = logging.getLogger("ax.hack_plugins.ax.adapter")
    logger.addHandler(caplog.handler)
    with caplog.at_level(logging.INFO, logger.name):
        first = run(client := new_client(SPACE, prior="network"), loss, 7)[0]
    logger.removeHandler(caplog.handler)
    assert 3e-4 < first["lr"] < 0.05 and first["dropout"] < 0.4
    (line,) = {id(r): r.message for r in caplog.records if r.name == logger.name}.values()
    assert "'network' for ['batch_size', 'dropout', 'lr']" in line
    assert weight_history(client)["prior:network"].min() > 0.5


@pytest.mark.parametrize("prior", ["network", None])
def test_a_saved_client_keeps_the_option_and_resumes_exactly(prior, tmp_path):
    run(client := new_client(SPACE, prior=prior), loss, 6)
    client.save_to_json_file(path := str(tmp_path / "client.json"))
    loaded = Client.load_from_json_file(path)
    assert run(loaded, loss, 2) == run(client, loss, 2)
    assert ("prior:network" in kernel_weights(loaded)) == (prior is not None)


def test_a_surrogate_alone_refuses_a_named_prior():
    with pytest.raises(ValueError, match="prior"):
        HackSurrogate(prior="network")
