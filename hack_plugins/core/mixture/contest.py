"""The hedge between the kernels' mixture and the specialists.

Their warps differ, so they are scored on order alone: by the probability that each gave to the gap
between earlier values that the new one fell into. Shapes: M experts, r new rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError
from scipy.special import ndtr, softmax

from hack_plugins.core.experts import SPECIALISTS, Monotone
from hack_plugins.core.history import Observations, ties_are_waste
from hack_plugins.core.mixture.panel import (
    COLD_STEPS,
    DECIMALS,
    TRAILING_PERIOD,
    evidence_rows,
    stride,
)
from hack_plugins.core.mixture.snapshot import Contest
from hack_plugins.core.support import Array, Mask, Notices

# Specialists are for coarse structure, which this many rows show.
MAX_SPECIALIST_ROWS = 200
# A replay scores this many of the newest rows. Older ones would be forgotten anyway.
MAX_SCORED = 40
# Every forecast is mixed with this share of a blind one, so that no single run decides.
BLIND_SHARE = 0.05
# The share of a loss that is still held against an expert one trial later. A study changes as it
# closes in: noise that was negligible at first is all that is left in the end.
MEMORY = 0.93
# Below 1, which would be Bayes' rule: no contestant is the true model.
RATE = 0.7
# In nats. A value that was seen before is a wasted trial, for all but the expert that expects it.
TIE_LOSS = 2.0
# A specialist of less weight is refitted every few rounds only.
RESTING_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One contestant's weights (M,), and its means and variances (M, r) with noise."""

    warp: Monotone
    weights: Array
    means: Array
    variances: Array

    def between(self, worse: Array, better: Array) -> Array:
        """The probability (r,) of each gap. NaN is an open end."""
        ends = np.array([self.warp.apply(worse), self.warp.apply(better)])
        ends = np.where(np.isnan([worse, better]), [[-np.inf], [np.inf]], ends)
        below = ndtr((ends[:, None] - self.means) / np.sqrt(self.variances))
        return np.nan_to_num(self.weights @ (below[1] - below[0]))


def shares(contest: Contest, n_kernels: int, rate: float | None) -> Array:
    """Of the kernels together, and then of each specialist. At first, all experts are equal."""
    at_first = np.log([n_kernels, *[1] * len(contest.names)])
    return np.asarray(softmax(at_first - (RATE if rate is None else rate) * contest.losses))


def advanced(
    contest: Contest,
    observations: Observations,
    new: Mask,
    kernels: Forecasts | None,
    round_: int,
    notices: Notices,
) -> Contest:
    """Score the `new` rows, the last of which the `kernels` have forecast, and refit."""
    losses = contest.losses
    try:
        if not contest.is_fitted:
            # As for the kernels, a replay's hyperparameters have seen the rows that it scores.
            seen = observations.take(~new) if new.sum() == 1 else observations
            contest = _refitted(contest, seen, 0)
        if kernels is not None:
            for row in _losses(contest, observations, new, kernels):
                losses = MEMORY * losses + row
        return _refitted(replace(contest, losses=losses.round(DECIMALS)), observations, round_)
    except LinAlgError:
        notices.warn("A specialist could not be fitted. The kernels go on alone until it can be.")
        return replace(contest, params=(None,) * len(contest.names))


def _refitted(contest: Contest, observations: Observations, round_: int) -> Contest:
    observed, found = observations.bounded(MAX_SPECIALIST_ROWS), []
    rounds = stride(observations)
    for k, (name, params) in enumerate(zip(contest.names, contest.params, strict=True)):
        resting = contest.shares[1 + k] < RESTING_WEIGHT
        period = rounds * (TRAILING_PERIOD if resting else 1)
        if params is None or round_ % period == 0:
            specialist, n_steps = SPECIALISTS[name], COLD_STEPS if params is None else 1
            expert = specialist.expert(observed, specialist.warp(observed), params, n_steps)
            params = expert.params.round(DECIMALS)
        found.append(params)
    return replace(contest, params=tuple(found))


def _losses(contest: Contest, observations: Observations, new: Mask, kernels: Forecasts) -> Array:
    """(r, contestants), in nats."""
    n = min(kernels.means.shape[1], MAX_SCORED)
    known = np.concatenate([np.flatnonzero(~new), np.flatnonzero(new)])
    seen, fresh = observations.take(known[:-n]), observations.take(known[-n:])
    contestants = [
        replace(kernels, means=kernels.means[:, -n:], variances=kernels.variances[:, -n:])
    ]
    # A long run of new rows leaves the range of the earlier ones, and needs its own warp.
    scale = (seen if n == 1 else observations).bounded(MAX_SPECIALIST_ROWS)
    evidence = seen.take(evidence_rows(seen, fresh))
    for name, params in zip(contest.names, contest.params, strict=True):
        specialist = SPECIALISTS[name]
        warp = specialist.warp(scale)
        expert = specialist.expert(evidence, warp, params, 0)
        if n == 1:
            mean, variance, _ = expert.moments(fresh.features)
            variance = variance + expert.learnt_noise + fresh.doubt
        else:
            expert = expert.extended(fresh.features, warp.apply(fresh.values), np.nan, fresh.doubt)
            mean, variance = expert.forecasts(len(expert.noise) - n)
        contestants.append(Forecasts(warp, np.ones(1), mean[None], variance[None]))
    worse, better, tied = _gaps(observations.values[known], observations.task.sign, n)
    odds = np.transpose([contestant.between(worse, better) for contestant in contestants])
    losses = -np.log((1 - BLIND_SHARE) * odds + BLIND_SHARE / len(known))
    tied &= fresh.doubt == 0
    if tied.any() and ties_are_waste(observations.bounded(MAX_SPECIALIST_ROWS)):
        losses[tied] = [TIE_LOSS * (name != "rugged") for name in (None, *contest.names)]
    elif not len(observations.space.fine):
        losses[tied] = 0.0  # On a coarse grid of settings, a tie says nothing.
    return np.asarray(losses - losses.min(axis=1, keepdims=True))


def _gaps(values: Array, sign: float, n: int) -> tuple[Array, Array, Mask]:
    """For each of the last n values: the next worse and better before it, and any tie."""
    gains = sign * values
    earlier = np.arange(len(gains)) < np.arange(len(gains) - n, len(gains))[:, None]
    own = gains[-n:, None]
    ends = np.array(
        [
            np.where(earlier & (gains < own), gains, -np.inf).max(axis=1),
            np.where(earlier & (gains > own), gains, np.inf).min(axis=1),
        ]
    )
    worse, better = sign * np.where(np.isinf(ends), np.nan, ends)
    return worse, better, (earlier & (gains == own)).any(axis=1)
