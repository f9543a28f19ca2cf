import tracemalloc

import numpy as np

from hack_plugins.core.gp import BUILT_IN, Data, ModelSpec, fit_gp
from hack_plugins.core.space import Dimension, Space


def test_the_rotated_kernel_needs_little_memory_for_thousands_of_choices():
    space = Space((Dimension("a", 0, 1), Dimension("b", 0, 1), Dimension.choice("c", 5000)))
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.random((8, 2)), rng.integers(5000, size=8)])
    tracemalloc.start()
    data = Data(space.layout, space.features(points), points[:, 0], np.full(8, np.nan))
    gp = fit_gp(ModelSpec(BUILT_IN["rotated"]), data, 2).gp
    gp.moments(data.features)[2](np.ones(8), np.ones(8))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * 2**20
