"""The hedge between the families of experts: the kernels together, and each specialist.

Their outcome transforms differ, so they are scored on ranks alone: by the probability that each
gave to the gap between earlier values that the new one fell into. Shapes: M experts, r new values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.ensemble.schedule import (
    COLD_STEPS,
    DECIMALS,
    LONG_HISTORY,
    TRAILING_PERIOD,
    TRAILING_WEIGHT,
    refit_stride,
)
from hack_plugins.core.ensemble.snapshot import FamilyWeights
from hack_plugins.core.gp import OutcomeTransform, fit_gp, fit_specialist, specialist_data
from hack_plugins.core.history import Observations, has_plateaus
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Mask, Notices, ndtr, softmax

# A replay scores this many of the newest values. Older ones would be forgotten anyway.
MAX_SCORED = 40
# Every prediction is mixed with this share of a uniform one, so that no single trial decides.
UNIFORM_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Predictive:
    """One family's weights (M,), and its means and variances (M, r) with noise."""

    warp: OutcomeTransform
    weights: Array
    means: Array
    variances: Array

    def between(self, worse: Array, better: Array) -> Array:
        """The probability of each gap, for as many of the last values. NaN is an open end."""
        ends = np.array([self.warp.apply(worse), self.warp.apply(better)])
        ends = np.where(np.isnan([worse, better]), [[-np.inf], [np.inf]], ends)
        means, variances = self.means[:, -len(worse) :], self.variances[:, -len(worse) :]
        below = ndtr((ends[:, None] - means) / np.sqrt(variances))
        return np.nan_to_num(self.weights @ (below[1] - below[0]))


@dataclass(frozen=True, eq=False)
class Scored:
    """The `fresh` observations, which the `kernels` have predicted from the `evidence`."""

    evidence: Observations
    fresh: Observations
    kernels: Predictive


def update_families(
    families: FamilyWeights,
    observed: Observations,
    new: Mask,
    scored: Scored | None,
    round_: int,
    method: Method,
    notices: Notices,
) -> FamilyWeights:
    """Score the `new` observations, refit the specialists, and reweight."""
    losses, tuning = families.losses, method.tuning
    # As for the kernels, a replay's hyperparameters and warp have seen the values that it scores.
    seen = observed.take(~new) if new.sum() == 1 else observed
    try:
        if not families.is_fitted:
            families = _refitted(families, seen, 0, method)
        if scored is not None:
            predictions = [scored.kernels, *_predictions(families, seen, scored, method)]
            for row in _losses(families, predictions, observed, new, method):
                losses = tuning.family_memory * losses + row
        families = replace(families, losses=losses.round(DECIMALS))
        families = _refitted(families, observed, round_, method)
    except LinAlgError:
        notices.warn("A specialist could not be fitted. The kernels go on alone until it can be.")
        families = replace(families, params=(None,) * len(families.names))
    # At first, all experts have equal weights.
    log_prior = np.log([method.n_competing_kernels, *[1] * len(families.names)])
    rate = tuning.family_rate if method.learning_rate is None else method.learning_rate
    return replace(families, weights=softmax(log_prior - rate * families.losses))


def _refitted(
    families: FamilyWeights, observed: Observations, round_: int, method: Method
) -> FamilyWeights:
    found, stride = [], refit_stride(observed, method.tuning)
    for k, (name, params) in enumerate(zip(families.names, families.params, strict=True)):
        trailing = families.weights[1 + k] < TRAILING_WEIGHT
        if params is None or round_ % (stride * (TRAILING_PERIOD if trailing else 1)) == 0:
            spec, n_steps = method.specialists[name], COLD_STEPS if params is None else 1
            params = fit_specialist(spec, observed, params, n_steps)[0].params.round(DECIMALS)
        found.append(params)
    return replace(families, params=tuple(found))


def _predictions(
    families: FamilyWeights, seen: Observations, scored: Scored, method: Method
) -> Iterator[Predictive]:
    """Each specialist's, of each fresh value given those before it."""
    fresh = scored.fresh
    for name, params in zip(families.names, families.params, strict=True):
        spec = method.specialists[name]
        warp = spec.warp(seen)
        gp = fit_gp(spec, specialist_data(scored.evidence, warp), 0, start=params).gp
        if len(fresh) == 1:
            mean, variance, _ = gp.moments(fresh.features)
            variance = variance + gp.learnt_noise + fresh.extra_noise
        else:
            gp = gp.condition_on(
                fresh.features, warp.apply(fresh.values), np.nan, fresh.extra_noise
            )
            mean, variance = gp.sequential_moments(len(scored.evidence))
        yield Predictive(warp, np.ones(1), mean[None], variance[None])


def _losses(
    families: FamilyWeights,
    predictions: Sequence[Predictive],
    observed: Observations,
    new: Mask,
    method: Method,
) -> Array:
    """(r, families), in nats."""
    n, order = min(int(new.sum()), MAX_SCORED), np.argsort(new, kind="stable")
    worse, better, tied = _gaps(observed.values[order], observed.task.sign, n)
    odds = np.transpose([prediction.between(worse, better) for prediction in predictions])
    losses = -np.log((1 - UNIFORM_SHARE) * odds + UNIFORM_SHARE / len(order))
    tied &= observed.extra_noise[order[-n:]] == 0
    if not len(observed.space.fine):
        losses[tied] = 0.0  # On a coarse grid of settings, a tie says nothing.
    elif method.tuning.tie_loss and tied.any() and has_plateaus(observed.bounded(LONG_HISTORY)):
        expected = [False, *(method.specialists[name].expects_ties for name in families.names)]
        losses[tied] = np.where(expected, 0.0, method.tuning.tie_loss)
    return np.asarray(losses - losses.min(axis=1, keepdims=True))


def _gaps(values: Array, sign: float, n: int) -> tuple[Array, Array, Mask]:
    """For each of the last n values: the next worse and better before it, and any tie."""
    gains = sign * values
    earlier = np.arange(len(gains)) < np.arange(len(gains) - n, len(gains))[:, None]
    last = gains[-n:, None]
    ends = np.array(
        [
            np.where(earlier & (gains < last), gains, -np.inf).max(axis=1),
            np.where(earlier & (gains > last), gains, np.inf).min(axis=1),
        ]
    )
    worse, better = sign * np.where(np.isinf(ends), np.nan, ends)
    return worse, better, (earlier & (gains == last)).any(axis=1)
