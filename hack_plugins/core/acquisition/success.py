"""Where trials fail: a Gaussian-process classifier, by expectation propagation (EP).

A trial works where a latent function is positive, except that any trial may crash for reasons of
its own, at a learnt rate. A failure among successes is put down to that and fences nothing off.
Failures that cluster move the boundary, which sharpens as trials close in on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from hack_plugins.core.acquisition.normal import Derivatives, log_above, log_density
from hack_plugins.core.acquisition.terms import LogTerm, Term
from hack_plugins.core.experts import BUILT_IN, Data, Expert, Fit, inverse_lengthscales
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
# A round is wary if this many of the last so many finished trials have failed.
WARY_FAILURES, WARY_WINDOW = 3, 8
# It then keeps to where the successes have this share of the nearby trials' votes. Each
# further failure cuts the rest by as much again.
SAFE_SHARE = 0.8
# Per nat below that. Beside a sure gain beyond an edge, a safe point's log EI can be −1e6.
STEEPNESS = 1e9
# In unit lengths: the shortest and longest moves from a success that is followed up.
FOLLOW_UP_MOVES = (0.05, 0.3)


def follow_up_term(space: Space, worked: Array, failed: Array) -> LogTerm:
    """Level near the successes. So few of them cannot train a classifier, nor show chance."""
    rows, success = _labelled(space, worked, failed)
    return _Fence(rows, np.ones(rows.shape[1]), success, np.ones(len(rows)))


def _labelled(space: Space, worked: Array, failed: Array) -> tuple[Array, Mask]:
    worked, failed = worked[-MAX_ROWS_PER_CLASS:], failed[-MAX_ROWS_PER_CLASS:]
    rows = space.features(np.vstack([worked, failed]))
    return rows, np.arange(len(rows)) < len(worked)


def success_terms(space: Space, worked: Array, failed: Array, n_recent: int) -> list[LogTerm]:
    """A multiple of the log probability that a point lies where trials work.

    After several recent failures, a round also stays on the near side of each that was no chance.
    """
    rows, success = _labelled(space, worked, failed)
    kernel = BUILT_IN["matern52"]
    vague = Data(space.layout, rows, np.zeros(len(rows)), np.full(len(rows), 1 / MIN_PRECISION))
    params = np.append(kernel.prior(space.layout, rows[0]).start, [0.0, 0.0])
    latent, crash_rate, blame = _propagate(
        Expert(kernel, params, vague, 0.0), success, PRIOR_CRASH_RATE
    )
    for _ in range(REFITS):
        # At EP's fixed point, the evidence has the gradient of a regression on the sites.
        fit = Fit(kernel, latent.data)
        params[:-2] = fit.climb(fit.at(params), 2).params[:-2]
        latent, crash_rate, blame = _propagate(
            Expert(kernel, params.copy(), latent.data, 0.0), success, crash_rate
        )

    def utility(_: Array, means: Array, variances: Array) -> Derivatives:
        value, d_means, d_variances = log_above(means, variances + BLUR, 0.0)
        return CAUTION * value[0], CAUTION * d_means, CAUTION * d_variances

    odds = Term.single((np.ones(1), [latent]), utility)
    scales = inverse_lengthscales(params, space.layout)
    share = 1 - (1 - SAFE_SHARE) ** (1 + n_recent - WARY_FAILURES)
    return (
        [odds, _Fence(rows, scales, success, blame, share)] if n_recent >= WARY_FAILURES else [odds]
    )


@dataclass(frozen=True, eq=False)
class _Fence:
    """Zero where the successes have a safe share of Σ votes / distance⁴, and steep elsewhere.

    The classifier cannot resolve a gap of a thousandth of a range, and gives even odds on either
    side of it. This has no scale, and keeps to the safe side of any gap.
    """

    rows: Array
    scales: Array
    success: Mask
    blame: Array
    share: float = SAFE_SHARE

    def __call__(self, queries: Array, gradient: Array | None) -> Array:
        at, rows = queries * self.scales, self.rows * self.scales
        squares = cdist(at, rows, "sqeuclidean") + 1e-30
        votes = np.where(self.success, 1.0, self.blame) / squares**2
        good, total = votes @ self.success, votes.sum(axis=1)
        lack = np.minimum(np.log(good / total / self.share), 0.0)
        if gradient is not None:
            pull = votes / squares * (1 / total[:, None] - self.success / good[:, None])
            along = pull.sum(axis=1)[:, None] * at - pull @ rows
            gradient += 4 * STEEPNESS * (lack < 0)[:, None] * along * self.scales
        return np.asarray(STEEPNESS * lack)


def _propagate(latent: Expert, success: Mask, crash_rate: float) -> tuple[Expert, float, Array]:
    """Parallel EP. Each label becomes a site: a pseudo-observation with its own known noise.

    Also gives the crash rate, and for each failure the probability that it was no chance.
    """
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
    return latent, crash_rate, np.clip(1 - crashes / evidence, 0.0, 1.0)
