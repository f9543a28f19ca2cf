"""The oracle is SciPy's sum of squared differences."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from hack_plugins.core.gp.kernels.distances import squared_distances


@given(
    seed=st.integers(0, 2**32 - 1),
    width=st.sampled_from([3, 30, 60]),
    n_close=st.sampled_from([0, 10, 100]),
    gap=st.sampled_from([0.0, 1e-9, 1e-5, 1e-3, 1e-2]),
)
def test_rows_that_nearly_coincide_keep_their_digits(seed, width, n_close, gap):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(-0.5, 0.5, (120, width))
    rows[:n_close] = rows[-1] + gap * rng.standard_normal((n_close, width))
    rows *= np.exp(rng.uniform(-6, 7, width))
    for queries in (rows, rows[:100], rows[:0]):
        expected = cdist(queries, rows, "sqeuclidean")
        np.testing.assert_allclose(squared_distances(queries, rows), expected, rtol=1e-9, atol=0)
