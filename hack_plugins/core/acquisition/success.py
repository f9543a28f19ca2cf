"""Where trials fail: a Gaussian-process classifier, by expectation propagation (EP).

A trial works where a latent function is positive, except that any trial may crash for reasons of
its own, at a learnt rate. A failure among successes is put down to that and fences nothing off.
Failures that cluster move the boundary, which sharpens as trials close in on it.
"""

import numpy as np
from scipy.special import ndtr

from hack_plugins.core.acquisition.normal import Derivatives, log_above, log_density
from hack_plugins.core.acquisition.terms import Term
from hack_plugins.core.experts import BUILT_IN, Data, Expert, Fit
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, Mask

# The newest rows of each kind that the classifier learns from.
MAX_ROWS_PER_CLASS = 150
# Undamped parallel EP oscillates. This many sweeps settle it, between refits of the lengthscales.
SWEEPS = 8
DAMPING = 0.6
REFITS = 2
# The width of the boundary, as a variance beside the latent's variance of 1.
BLUR = 1e-6
# A label that says nothing still needs a finite noise.
MIN_PRECISION = 1e-3
# The crash rate is expected to be this, with the weight of this many trials.
PRIOR_CRASH_RATE, PRIOR_TRIALS = 0.1, 2.0
# The odds of success count this many times over. Where trials fail the objective is never seen,
# so its promise there never fades, and the plain probability would not outweigh it.
CAUTION = 3.0


def success_term(space: Space, worked: Array, failed: Array) -> Term:
    """A multiple of the log probability that a point lies where trials work."""
    worked, failed = worked[-MAX_ROWS_PER_CLASS:], failed[-MAX_ROWS_PER_CLASS:]
    rows = space.features(np.vstack([worked, failed]))
    success = np.arange(len(rows)) < len(worked)
    kernel = BUILT_IN["matern52"]
    vague = Data(space.layout, rows, np.zeros(len(rows)), np.full(len(rows), 1 / MIN_PRECISION))
    params = np.append(kernel.prior(space.layout, rows[0]).start, [0.0, 0.0])
    latent, crash_rate = _propagate(Expert(kernel, params, vague, 0.0), success, PRIOR_CRASH_RATE)
    for _ in range(REFITS):
        # At EP's fixed point, the evidence has the gradient of a regression on the sites.
        fit = Fit(kernel, latent.data)
        params[:-2] = fit.climb(fit.at(params), 2).params[:-2]
        latent, crash_rate = _propagate(
            Expert(kernel, params.copy(), latent.data, 0.0), success, crash_rate
        )

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        value, d_means, d_variances = log_above(means, variances + BLUR, 0.0)
        return CAUTION * value[0], CAUTION * d_means, CAUTION * d_variances

    return Term.single((np.ones(1), [latent]), utility)


def _propagate(latent: Expert, success: Mask, crash_rate: float) -> tuple[Expert, float]:
    """Parallel EP. Each label becomes a site: a pseudo-observation with its own known noise."""
    for _ in range(SWEEPS):
        sites = latent.data
        mean, variance = latent.leave_one_out()
        variance = np.maximum(variance - sites.noise, 0.0) + BLUR
        sd = np.sqrt(variance)
        z = mean / sd
        works, crashes = (1 - crash_rate) * ndtr(z), crash_rate * ndtr(z)
        evidence = np.maximum(np.where(success, works, crashes + ndtr(-z)), 1e-300)
        slope = np.where(success, 1, -1) * (1 - crash_rate) * np.exp(log_density(z)) / evidence
        shrink = np.clip(slope * (slope + z), 0.0, 0.99)
        precision = np.maximum(shrink / (variance * (1 - shrink)), MIN_PRECISION)
        shift = precision * (mean + sd * slope) + slope / sd
        precision = DAMPING * precision + (1 - DAMPING) / sites.noise
        shift = DAMPING * shift + (1 - DAMPING) * sites.targets / sites.noise
        sites = Data(sites.layout, sites.rows, shift / precision, 1 / precision)
        latent = Expert(latent.kernel, latent.params, sites, 0.0)
        n_crashed = float((crashes / evidence)[~success].sum())
        crash_rate = (n_crashed + PRIOR_CRASH_RATE * PRIOR_TRIALS) / (
            n_crashed + success.sum() + PRIOR_TRIALS
        )
    return latent, crash_rate
