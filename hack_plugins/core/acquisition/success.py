"""The terms that keep trials to where they do not fail."""

import numpy as np

from hack_plugins.core.acquisition.normal import Derivatives, log_pi
from hack_plugins.core.acquisition.penalties import FailureBarrier
from hack_plugins.core.acquisition.terms import LogTerm, Term
from hack_plugins.core.experts import FailureModel
from hack_plugins.core.gp import BOUNDARY_VARIANCE, inverse_lengthscales
from hack_plugins.core.support import Array

# The probability of success counts to this power. Where trials fail the objective is never seen,
# so its expected improvement there never falls, and the plain probability would not outweigh it.
SUCCESS_EXPONENT = 3.0
# At the first level of the barrier, the successes need this share of the nearby trials. Each
# further level cuts the rest by as much again.
SAFE_SHARE = 0.8


def near_successes(model: FailureModel) -> LogTerm:
    """A barrier alone, for successes too few to train a classifier."""
    features, success = model.labelled
    scales = np.ones(features.shape[1])
    weights = np.ones(len(features))
    return FailureBarrier(features, scales, success, weights, SAFE_SHARE)


def success_terms(
    model: FailureModel, barrier_level: int = 0, exponent: float = SUCCESS_EXPONENT
) -> list[LogTerm]:
    """A multiple of the log probability that a point lies where trials work.

    From a `barrier_level` of 1, a point must also stay on the near side of each failure that was
    no random crash. There are no terms until trials have both failed and succeeded.
    """
    if not model.is_informative:
        return []
    (features, success) = model.labelled
    (latent, _, systematic) = model.classifier

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        value, d_means, d_variances = log_pi(means, variances + BOUNDARY_VARIANCE, 0.0)
        return (
            exponent * value[0],
            exponent * d_means,
            exponent * d_variances,
        )

    terms: list[LogTerm] = [Term.single((np.ones(1), [latent]), utility)]
    if barrier_level > 0:
        scales = inverse_lengthscales(latent.params, latent.data.layout)
        share = 1 - (1 - SAFE_SHARE) ** barrier_level
        terms.append(FailureBarrier(features, scales, success, systematic, share))
    return terms
