"""What it says for a source that its predictions correlate with this study's results."""

import numpy as np

from hack_plugins.core.support import Array

# Correlations are compared as Fisher's z. That of a helpful source is about this.
HELPFUL_Z = 0.6
# That of a useless source is zero, and either varies by this much.
Z_SD = 0.15
# Trials cluster, so that however many there are, they count as fewer than this.
MAX_EFFECTIVE_TRIALS = 30


def log_bayes_factors(correlations: Array | float, helpful_z: float, n_results: int) -> Array:
    """(2, ...) for being helpful as it is, and with its direction reversed. It takes 3 results."""
    n_effective = n_results / (1 + n_results / MAX_EFFECTIVE_TRIALS)
    z = np.arctanh(0.95 * np.asarray(correlations))
    variance = 1 / (n_effective - 2) + Z_SD**2
    return np.asarray(helpful_z * (np.array([z, -z]) - helpful_z / 2) / variance)
