"""Return to a branch of a conditional space that was left before it was known.

A branch has parameters or ranges of its own. After a poor trial or two the experts have no reason
to go back, and cannot know what those parameters would give.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.experts import AnyEnsemble, Ensemble
from hack_plugins.core.gp import BUILT_IN, ModelSpec, Specialist
from hack_plugins.core.history import FIRST_RESULTS, Observations
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategies.mixture_ei import ei_term, local_ei_term
from hack_plugins.core.search.strategy import SearchPlan, Strategy
from hack_plugins.core.space import Region, Space, parents_of
from hack_plugins.core.support import Array, Indices, special

# The largest share of the trials that other branches get.
BRANCH_SHARE = 0.6
# A study is slow if a number of trials have gained less than a share of its gain over the start.
SLOW_TRIALS = 6
SLOW_GAIN = 0.1
# The nats that a branch's claim falls by, per trial and parameter, if it lacks that whole gain.
CLAIM_DECAY = 2.0
# The number of a branch's first results that do not count against it, however bad.
FREE_TRIALS = 2
# The penalty for having or lacking a parameter that the branch does not.
LEAVING_PENALTY = 50.0
# The number of Newton steps for a branch's own model. The study's warp resolves the leader's
# values, and so flattens the slope that leads to a steep branch's optimum.
OWN_MODEL_STEPS = 6
# The number of random settings at which that model is asked whether its branch may lead.
N_PROBES = 64
# It may be wrong, so it never rules a branch out.
MIN_CHANCE = 0.02
_OWN_MODEL = Specialist(ModelSpec(BUILT_IN["matern52"]), transform=lambda gains: gains)


@dataclass(frozen=True, eq=False)
class BranchPenalty:
    """Zero within the branch of the `point`."""

    space: Space
    point: Array

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        differing = self.space.absent(features) != np.isnan(self.point)
        return np.asarray(-LEAVING_PENALTY * differing.sum(axis=1))


def _branch_keys(points: Array, range_parents: Sequence[int]) -> Array:
    """A row per point, which is the same within a branch."""
    return np.hstack([np.isnan(points), np.nan_to_num(points[:, list(range_parents)])])


def branch_claims(
    observed: Observations, region: Region, range_parents: Sequence[int] = ()
) -> tuple[Indices, Array]:
    """Each branch's best observation, and its claim from 0 to 1 on further trials.

    Branches differ in which parameters they have, or in a choice of the `range_parents`. With n
    trials of d parameters, beside the leading branch's N, the claim is

        exp(−CLAIM_DECAY · behind · max(n − FREE_TRIALS, 0) / d) · max(1 − n / N, 0),

    where `behind` is its gap as a share of the study's gain or the spread of its own values.
    """
    # Halves, because the difference of two huge floats can overflow.
    absent = np.isnan(observed.points)
    gains = observed.gains / 2
    if len(gains) < FIRST_RESULTS or not np.ptp(gains):
        return observed.rows[:0], gains[:0]
    order = np.argsort(-gains, kind="stable")
    keys = _branch_keys(observed.points, range_parents)
    branches = np.unique(keys[order], axis=0, return_inverse=True)[1].ravel()
    members = [order[branches == k] for k in range(branches.max() + 1)]
    claims = np.zeros(len(members))
    span = observed.half_span
    for k, rows in enumerate(members):
        gap = gains.max() - gains[rows[0]]
        has = ~absent[rows[0]]
        behind = min(gap / max(span, np.ptp(gains[rows])), 1.0) if gap else 0.0
        if len(rows) < _n_settings(observed.points[rows], region):
            n_counted = max(len(rows) - FREE_TRIALS, 0)
            claims[k] = np.exp(-CLAIM_DECAY * behind * n_counted / has.sum())
            claims[k] *= max(1 - len(rows) / len(members[branches[0]]), 0.0)
    return np.array([rows[0] for rows in members]), claims


def _claims(context: Context) -> tuple[Indices, Array]:
    return branch_claims(context.feasible, context.allowed, context.history.domain.range_parents)


def _n_settings(points: Array, region: Region) -> float:
    """The number of settings in these points' branch.

    A parent has only the values that lead there.
    """
    levels = region.n_levels.copy()
    for j in parents_of(region.conditions):
        levels[j] = len(np.unique(points[:, j])) if region.space.one_hot[j] else levels[j]
    return math.prod(levels[~np.isnan(points[0])].tolist())


def _own_model(
    observed: Observations, row: int, range_parents: Sequence[int]
) -> AnyEnsemble | None:
    """A GP of the results in this one's branch, without a warp. None while they are all equal.

    It is only for branches with their own ranges. Others share parameters that mean the same in
    each, and do better under the study's model.
    """
    if not range_parents:
        return None
    keys = _branch_keys(observed.points, range_parents)
    own = observed.take((keys == keys[row]).all(axis=1))
    if not own.varies:
        return None
    gp, warp = _OWN_MODEL.fit(own, None, OWN_MODEL_STEPS)
    return Ensemble(("branch",), (gp,), np.ones(1), warp, own)


def _chance_of_leading(
    context: Context, model: AnyEnsemble | None, rng: np.random.Generator
) -> float:
    """The largest chance, at any setting of a model's branch, of beating the study's best."""
    if model is None:
        return 0.5
    own = model.observations
    region = context.region
    points = region.spread(rng.random((N_PROBES, len(own.space))))
    is_held = np.isnan(own.points[0]) | np.isin(
        range(len(own.space)), context.history.domain.parents
    )
    means, variances, _ = model.leader.moments(
        own.space.features(np.where(is_held, own.points[0], points))
    )
    halves = own.gains / 2
    best = (context.feasible.gains.max() / 2 - halves.mean()) / halves.std()
    return float(special.ndtr(np.max((means - best) / np.sqrt(variances + 1e-12))))


class OtherBranch(Strategy):
    """Draws a branch by its claim and its chance of leading, and improves on its own best."""

    name = "other_branch"

    def share(self, context: Context) -> float:
        """BRANCH_SHARE · (the largest claim) / (1 + (g / SLOW_GAIN)²).

        g is the part of the study's gain that its last `SLOW_TRIALS` have made.
        """
        gains = context.feasible.gains / 2
        _, claims = _claims(context)
        if not claims.any():
            return 0.0
        recent = (gains.max() - gains[:-SLOW_TRIALS].max()) / context.feasible.half_span
        return float(BRANCH_SHARE * claims.max() / (1 + (recent / SLOW_GAIN) ** 2))

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        observed = context.feasible
        range_parents = context.history.domain.range_parents
        bests, claims = _claims(context)
        bests, claims = bests[claims > 0], claims[claims > 0]
        models = [_own_model(observed, row, range_parents) for row in bests.tolist()]
        odds = claims * [MIN_CHANCE + _chance_of_leading(context, one, rng) for one in models]
        drawn = rng.choice(len(bests), p=odds / odds.sum())
        point = observed.points[bests[drawn]]
        incumbent = observed.points[observed.gains.argmax()]
        # It also starts with the incumbent's numeric values, wherever both have the parameter.
        blend = np.where(np.isnan(point + incumbent) | context.space.one_hot, point, incumbent)
        if (model := models[drawn]) is not None:
            own_best = model.target_means(model.observations.points).max(axis=1, keepdims=True)
            gain = ei_term(context, model, own_best)
        else:
            gain = local_ei_term(context, point)
        plan = SearchPlan([gain, BranchPenalty(context.space, point)], np.array([blend, point]))
        if not range_parents:
            return plan
        region = context.region
        is_held = np.isin(range(len(point)), range_parents) & region.free
        return replace(plan, region=region.fixed(np.where(is_held, point, np.nan)))
