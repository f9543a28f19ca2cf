"""Where trials fail: a GP classifier, by expectation propagation (EP; Minka, 2001).

A trial works where a latent function is positive, except that any trial may crash for reasons of
its own, at a learnt rate. A failure among successes is put down to that, and rules nothing out.
Failures that cluster move the boundary, which sharpens as trials close in on it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hack_plugins.core.gp.fitting import fit_gp
from hack_plugins.core.gp.kernels.registry import BUILT_IN
from hack_plugins.core.gp.process import KERNEL, Data, GaussianProcess
from hack_plugins.core.gp.spec import ModelSpec
from hack_plugins.core.space import Layout
from hack_plugins.core.support import Array, Mask, log_density, special

# The number of sweeps of parallel EP between refits of the lengthscales. Undamped, it oscillates.
SWEEPS = 8
DAMPING = 0.6
REFITS = 2
REFIT_STEPS = 2
# The width of the boundary, as a variance beside the latent function's variance of 1.
BOUNDARY_VARIANCE = 1e-6
# A label that says nothing still needs a finite noise.
MIN_PRECISION = 1e-3
# The prior crash rate, and its weight in trials.
PRIOR_CRASH_RATE = 0.1
PRIOR_TRIALS = 2.0
_SPEC = ModelSpec(BUILT_IN["matern52"])


class Classifier(NamedTuple):
    """A GP classifier of success.

    `systematic` (n,) holds each failure's probability of being no random crash.
    """

    latent: GaussianProcess
    crash_rate: float
    systematic: Array


def fit_classifier(layout: Layout, features: Array, success: Mask) -> Classifier:
    """The latent function has a mean of 0 and a variance of 1."""
    n = len(features)
    kernel = _SPEC.kernel
    sites = Data(layout, features, np.zeros(n), np.full(n, 1 / MIN_PRECISION))
    params = np.append(kernel.prior(layout, features[0]).start, [0.0, 0.0])
    found = _propagate(GaussianProcess(kernel, params, sites, 0.0), success, PRIOR_CRASH_RATE)
    for _ in range(REFITS):
        # At EP's fixed point, the evidence has the gradient of a regression on the sites.
        sites = found.latent.data
        params = params.copy()
        params[KERNEL] = fit_gp(_SPEC, sites, REFIT_STEPS, start=params).gp.params[KERNEL]
        found = _propagate(GaussianProcess(kernel, params, sites, 0.0), success, found.crash_rate)
    return found


def _propagate(latent: GaussianProcess, success: Mask, crash_rate: float) -> Classifier:
    """Parallel EP. Each label becomes a site: a pseudo-observation with its own known noise."""
    for _ in range(SWEEPS):
        sites = latent.data
        mean, variance = latent.leave_one_out()
        variance = np.maximum(variance - sites.noise, 0.0) + BOUNDARY_VARIANCE
        sd = np.sqrt(variance)
        z = mean / sd
        works = (1 - crash_rate) * special.ndtr(z)
        crashes = crash_rate * special.ndtr(z)
        evidence = np.maximum(np.where(success, works, crashes + special.ndtr(-z)), 1e-300)
        slope = np.where(success, 1, -1) * (1 - crash_rate) * np.exp(log_density(z)) / evidence
        shrink = np.clip(slope * (slope + z), 0.0, 0.99)
        precision = np.maximum(shrink / (variance * (1 - shrink)), MIN_PRECISION)
        shift = precision * (mean + sd * slope) + slope / sd
        precision = DAMPING * precision + (1 - DAMPING) / sites.noise
        shift = DAMPING * shift + (1 - DAMPING) * sites.targets / sites.noise
        sites = replace(sites, targets=shift / precision, noise=1 / precision)
        latent = GaussianProcess(latent.kernel, latent.params, sites, latent.constant)
        n_crashed = float((crashes / evidence)[~success].sum())
        crash_rate = (n_crashed + PRIOR_CRASH_RATE * PRIOR_TRIALS) / (
            n_crashed + success.sum() + PRIOR_TRIALS
        )
    return Classifier(latent, crash_rate, np.clip(1 - crashes / evidence, 0.0, 1.0))
