import numpy as np
from ax.api.configs import RangeParameterConfig

from tests import ax_helpers


def test_a_seed_is_drawn_at_random():
    space = [*ax_helpers.SQUARE, RangeParameterConfig("seed", (0, 999), "int")]
    client = ax_helpers.new_client(space, **ax_helpers.FEW)
    seen = ax_helpers.run(client, lambda p: {"loss": p["x"] + p["seed"] / 1e3}, 20)
    assert np.std([p["seed"] for p in seen[5:]]) > 150
