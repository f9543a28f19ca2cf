"""The hedge between the expert groups: the kernels together, and each specialist.

Their outcome transforms differ, so they are scored on ranks alone: by the probability that each
gave to the gap between earlier values that the new one fell into. Shapes: M experts, r new values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.schedule import (
    COLD_STEPS,
    DECIMALS,
    LONG_HISTORY,
    TRAILING_PERIOD,
    TRAILING_WEIGHT,
    refit_stride,
)
from hack_plugins.core.experts.snapshot import GroupWeights
from hack_plugins.core.gp import MAX_SPECIALIST_ROWS, GaussianProcess, OutcomeTransform, Specialist
from hack_plugins.core.history import Observations, has_plateaus
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Mask, Notices, special

# The learning rate between the kernels and the specialists. It is below 1, which would be Bayes'
# rule, because none of them is the true model.
GROUP_RATE = 0.7
# The share of a loss that is left one trial later. Noise that was negligible at first is all that
# remains near the end.
GROUP_MEMORY = 0.93
# The loss for a value that was seen before, of every expert that does not expect ties.
TIE_LOSS = 2.0
# The number of the newest values that a replay scores. Older ones would be forgotten anyway.
MAX_SCORED = 40
# Every prediction is mixed with this share of a uniform one, so that no single trial decides.
UNIFORM_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Predictive:
    """One group's weights (M,), and its means and variances (M, r) with noise."""

    warp: OutcomeTransform
    weights: Array
    means: Array
    variances: Array

    def between(self, worse: Array, better: Array) -> Array:
        """The probability of each gap, for as many of the last values. NaN is an open end."""
        ends = np.array([self.warp.apply(worse), self.warp.apply(better)])
        ends = np.where(np.isnan([worse, better]), [[-np.inf], [np.inf]], ends)
        means = self.means[:, -len(worse) :]
        variances = self.variances[:, -len(worse) :]
        below = special.ndtr((ends[:, None] - means) / np.sqrt(variances))
        return np.nan_to_num(self.weights @ (below[1] - below[0]))


@dataclass(frozen=True, eq=False)
class Scored:
    """The `fresh` observations, which the `kernels` have predicted from the `evidence`."""

    evidence: Observations
    fresh: Observations
    kernels: Predictive


def update_groups(
    groups: GroupWeights,
    observed: Observations,
    new: Mask,
    scored: Scored | None,
    round_: int,
    method: Method,
    notices: Notices,
) -> GroupWeights:
    """Score the `new` observations, refit the specialists, and reweight.

    A group's loss L is multiplied by GROUP_MEMORY in each round, before that round's is added.
    Its weight is proportional to (its initial weight) · exp(−GROUP_RATE · L).
    """
    losses = groups.losses
    # As for the kernels, a replay's hyperparameters and warp have seen the values that it scores.
    seen = observed.take(~new) if new.sum() == 1 else observed
    try:
        if not groups.is_fitted:
            groups = _refitted(groups, seen, 0, method)
        if scored is not None:
            predictions = [scored.kernels, *_predictions(groups, seen, scored, method)]
            for row in _losses(groups, predictions, observed, new, method):
                losses = GROUP_MEMORY * losses + row
        groups = replace(groups, losses=losses.round(DECIMALS))
        groups = _refitted(groups, observed, round_, method)
    except LinAlgError:
        notices.warn("A specialist could not be fitted. The kernels go on alone until it can be.")
        groups = replace(groups, params=(None,) * len(groups.names))
    log_initial = np.log([method.n_competing_kernels, *[1] * len(groups.names)])
    rate = GROUP_RATE if method.learning_rate is None else method.learning_rate
    return replace(groups, weights=special.softmax(log_initial - rate * groups.losses))


def fit_expert(
    expert: Specialist, observed: Observations, start: Array | None, n_steps: int
) -> tuple[GaussianProcess, OutcomeTransform]:
    """To as many of the observations as it may have, under its own warp of them."""
    subset = observed.bounded(MAX_SPECIALIST_ROWS)
    warp = expert.warp(subset)
    return expert.fit(subset, warp, start, n_steps), warp


def _refitted(
    groups: GroupWeights, observed: Observations, round_: int, method: Method
) -> GroupWeights:
    found = []
    stride = refit_stride(observed)
    for k, (name, params) in enumerate(zip(groups.names, groups.params, strict=True)):
        trailing = groups.weights[1 + k] < TRAILING_WEIGHT
        if params is None or round_ % (stride * (TRAILING_PERIOD if trailing else 1)) == 0:
            n_steps = COLD_STEPS if params is None else 1
            surrogate, _ = fit_expert(method.specialists[name], observed, params, n_steps)
            params = surrogate.params.round(DECIMALS)
        found.append(params)
    return replace(groups, params=tuple(found))


def _predictions(
    groups: GroupWeights, seen: Observations, scored: Scored, method: Method
) -> Iterator[Predictive]:
    """Each specialist's, of each fresh value given those before it."""
    fresh = scored.fresh
    for name, params in zip(groups.names, groups.params, strict=True):
        expert = method.specialists[name]
        warp = expert.warp(seen.bounded(MAX_SPECIALIST_ROWS))
        surrogate = expert.fit(scored.evidence, warp, params, 0)
        if len(fresh) == 1:
            mean, variance, _ = surrogate.moments(fresh.features)
            variance = variance + surrogate.learnt_noise + fresh.extra_noise
        else:
            targets = warp.apply(fresh.values)
            surrogate = surrogate.condition_on(fresh.features, targets, np.nan, fresh.extra_noise)
            mean, variance = surrogate.sequential_moments(len(scored.evidence))
        yield Predictive(warp, np.ones(1), mean[None], variance[None])


def _losses(
    groups: GroupWeights,
    predictions: Sequence[Predictive],
    observed: Observations,
    new: Mask,
    method: Method,
) -> Array:
    """(r, groups), in nats."""
    n = min(int(new.sum()), MAX_SCORED)
    order = np.argsort(new, kind="stable")
    worse, better, tied = _gaps(observed.values[order], observed.task.sign, n)
    odds = np.transpose([prediction.between(worse, better) for prediction in predictions])
    losses = -np.log((1 - UNIFORM_SHARE) * odds + UNIFORM_SHARE / len(order))
    tied &= observed.extra_noise[order[-n:]] == 0
    if not len(observed.space.fine):
        losses[tied] = 0.0  # On a coarse grid of settings, a tie says nothing.
    elif tied.any() and has_plateaus(observed.bounded(LONG_HISTORY)):
        expected = [False, *(method.specialists[name].expects_ties for name in groups.names)]
        losses[tied] = np.where(expected, 0.0, TIE_LOSS)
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
