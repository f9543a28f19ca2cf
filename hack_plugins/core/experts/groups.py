"""The hedge between the expert groups: the kernels together, and each specialist.

Their outcome transforms differ, so they are scored on ranks alone: by the probability that each
gave to the gap between earlier values that the new one fell into. Shapes: M experts, r new values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts.schedule import DECIMALS
from hack_plugins.core.experts.snapshot import GroupWeights
from hack_plugins.core.gp import OutcomeTransform, fit_gp
from hack_plugins.core.history import Observations
from hack_plugins.core.options import Method
from hack_plugins.core.support import Array, Mask, Notices, special

# The learning rate between the kernels and the specialists. It is below 1, which would be Bayes'
# rule, because none of them is the true model.
GROUP_RATE = 0.7
# The share of a loss that is left one trial later. Noise that was negligible at first is all that
# remains near the end.
GROUP_MEMORY = 0.93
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


def reweighted(
    groups: GroupWeights,
    observed: Observations,
    new: Mask,
    scored: Scored | None,
    method: Method,
    notices: Notices,
) -> GroupWeights:
    """Score the groups on the `new` observations, and update their weights.

    A group's loss L is multiplied by GROUP_MEMORY in each round, before that round's is added.
    Its weight is proportional to (its initial weight) · exp(−GROUP_RATE · L).
    """
    losses = groups.losses
    if scored is not None and groups.is_fitted:
        # As for the kernels, a replay's warp has seen the values that it scores.
        seen = observed.take(~new) if new.sum() == 1 else observed
        try:
            predictions = [scored.kernels, *_predictions(groups, seen, scored, method)]
        except LinAlgError:
            notices.warn("A specialist could not predict a result, which therefore was not scored.")
        else:
            for row in _losses(predictions, observed, new):
                losses = GROUP_MEMORY * losses + row
    losses = losses.round(DECIMALS)
    log_initial = np.log([method.n_competing_kernels, *[1] * len(groups.names)])
    rate = GROUP_RATE if method.learning_rate is None else method.learning_rate
    return replace(groups, losses=losses, weights=special.softmax(log_initial - rate * losses))


def _predictions(
    groups: GroupWeights, seen: Observations, scored: Scored, method: Method
) -> Iterator[Predictive]:
    """Each specialist's prediction of each fresh value, given those before it."""
    fresh = scored.fresh
    for name, params in zip(groups.names, groups.params, strict=True):
        specialist = method.specialists[name]
        warp = specialist.warp(seen)
        gp = fit_gp(specialist.spec, specialist.data(scored.evidence, warp), 0, start=params).gp
        if len(fresh) == 1:
            mean, variance, _ = gp.moments(fresh.features)
            variance = variance + gp.learnt_noise + fresh.extra_noise
        else:
            targets = warp.apply(fresh.values)
            gp = gp.condition_on(fresh.features, targets, np.nan, fresh.extra_noise)
            mean, variance = gp.sequential_moments(len(scored.evidence))
        yield Predictive(warp, np.ones(1), mean[None], variance[None])


def _losses(predictions: Sequence[Predictive], observed: Observations, new: Mask) -> Array:
    """The losses (r, groups) in nats, less the best group's."""
    n = min(int(new.sum()), MAX_SCORED)
    order = np.argsort(new, kind="stable")
    worse, better = _gaps(observed.values[order], observed.task.sign, n)
    odds = np.transpose([prediction.between(worse, better) for prediction in predictions])
    losses = -np.log((1 - UNIFORM_SHARE) * odds + UNIFORM_SHARE / len(order))
    return np.asarray(losses - losses.min(axis=1, keepdims=True))


def _gaps(values: Array, sign: float, n: int) -> tuple[Array, Array]:
    """The next worse and the next better earlier value of each of the last n, or NaN."""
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
    return worse, better
