"""Active learning: what a query teaches of the whole region. Shapes: q queries, r reference rows.

The largest variance lies at the edges, where a value tells least about anywhere else.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from hack_plugins.core.acquisition.terms import LogTerm
from hack_plugins.core.experts import BUILT_IN, Expert
from hack_plugins.core.mixture import decompose
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array

# Weights (M,), and experts that also know their covariances.
Processes = tuple[Array, Sequence[Expert]]

# The region is stood for by this many of its points.
N_REFERENCE = 256
# Each costs a row of covariances with those, so a larger pool is sampled.
N_CANDIDATES = 512
# The sceptic's lengthscale as a share of the box's diagonal, and its noise variance.
SCEPTIC_LENGTH, SCEPTIC_NOISE = 0.15, 0.01
# Roughness is judged by about this many rows nearby, and by so many of the usual error.
N_NEIGHBOURS, USUAL_ROWS = 4, 1.0


class VarianceRemoved:
    """The log of the fall in the mixture's variance, summed over the `reference` features (r, D).

    The mixture is taken for one Gaussian process, whose covariance is that within the experts
    plus that between their means. Each reference counts by its `stakes`. It has no gradient:
    nothing climbs it.
    """

    def __init__(self, mixture: Processes, reference: Array, stakes: Array | float = 1.0) -> None:
        (self.weights, self.experts), self._stakes = mixture, stakes
        self._covariances = [expert.covariance_with(reference) for expert in self.experts]
        means = np.array([expert.mean(reference) for expert in self.experts])
        self._offsets = means - self.weights @ means
        self._noise = self.weights @ [expert.typical_noise for expert in self.experts]

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        means, variances = np.stack([expert.moments(rows)[:2] for expert in self.experts], axis=1)
        mean, within, between = decompose(self.weights, means, variances)
        covariance = (self.weights * (means - mean).T) @ self._offsets
        for weight, own in zip(self.weights, self._covariances, strict=True):
            covariance += weight * own(rows)
        return np.asarray(
            np.log(
                (self._stakes * np.square(covariance)).sum(axis=1)
                / (within + between + self._noise)
            )
        )


def reference_rows(allowed: Region, pool: Array | None, rng: np.random.Generator) -> Array:
    """Features that stand for all that is to be learnt: the pool, or the allowed region."""
    if pool is None:
        pool = allowed.spread(qmc.Sobol(len(allowed.space), seed=rng).random(N_REFERENCE))
    elif len(pool) > N_REFERENCE:
        pool = pool[rng.choice(len(pool), N_REFERENCE, replace=False)]
    return allowed.space.features(allowed.activate(pool))


def learning_terms(mixture: Processes, reference: Array) -> list[LogTerm]:
    """The mixture's gain, and that of a sceptic who expects detail along every parameter.

    A fit that has not met a feature yet takes the function for flat, or a parameter for idle. It
    would then query the edges alone, and never meet that feature.
    """
    data = mixture[1][0].data
    d = data.layout.n_dimensions
    params = np.log([*[1 / (SCEPTIC_LENGTH**2 * d)] * d, 1.0, SCEPTIC_NOISE])
    sceptic = Expert(
        BUILT_IN["matern32"], params, replace(data, noise=np.full(len(data.noise), np.nan))
    )
    stakes = roughness(mixture, reference)
    return [VarianceRemoved(own, reference, stakes) for own in (mixture, (np.ones(1), [sceptic]))]


def roughness(mixture: Processes, reference: Array) -> Array:
    """(r,) how large the leader's errors have been nearby, as a share of what it expected.

    A kernel expects as much detail everywhere, and a real map has flat parts and rough ones.
    """
    leader = mixture[1][int(mixture[0].argmax())]
    means, variances = leader.leave_one_out()
    errors = np.square(leader.data.targets - means) / variances
    squares = cdist(reference, leader.data.rows, "sqeuclidean")
    k = min(N_NEIGHBOURS, len(errors) - 1)
    near = np.exp(-squares / (np.partition(squares, k, axis=1)[:, [k]] + 1e-12))
    errors /= errors.mean() + 1e-12
    return np.asarray((near @ errors + USUAL_ROWS) / (near.sum(axis=1) + USUAL_ROWS))
