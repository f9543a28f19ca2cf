"""Return to a branch of a conditional space that was left before it was known.

A branch has parameters of its own. After a poor trial or two the experts have no reason to go back,
and cannot know what those parameters would give.
"""

import math
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.history import FIRST_RESULTS, Observations
from hack_plugins.core.space import Region, Space, parents_of
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.mixture_ei import ei_term
from hack_plugins.core.support import Array, Indices

# A study is slow if so many trials have gained less than this share of its gain over the start.
SLOW_TRIALS, SLOW_GAIN = 6, 0.1
# The nats that a branch's claim falls by, per trial and parameter, if it lacks that whole gain.
CLAIM_DECAY = 2.0
# The penalty for having or lacking a parameter that the branch does not.
LEAVING_PENALTY = 50.0


@dataclass(frozen=True, eq=False)
class BranchPenalty:
    """Zero within the branch of the `point`."""

    space: Space
    point: Array

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        differing = self.space.absent(features) != np.isnan(self.point)
        return np.asarray(-LEAVING_PENALTY * differing.sum(axis=1))


def branch_claims(observed: Observations, region: Region) -> tuple[Indices, Array]:
    """Each branch's best observation, and its claim from 0 to 1 on further trials.

    Branches differ in which parameters they have. A claim falls with the branch's trials, and the
    faster the further it is behind, beside the study's gain or the spread of its own values.
    """
    # Halves, because the difference of two huge floats can overflow.
    absent, gains = np.isnan(observed.points), observed.gains / 2
    if len(gains) < FIRST_RESULTS or not np.ptp(gains):
        return observed.rows[:0], gains[:0]
    order = np.argsort(-gains, kind="stable")
    branches = np.unique(absent[order], axis=0, return_inverse=True)[1].ravel()
    members = [order[branches == k] for k in range(branches.max() + 1)]
    claims, span = np.zeros(len(members)), _span(gains)
    for k, rows in enumerate(members):
        gap, has = gains.max() - gains[rows[0]], ~absent[rows[0]]
        behind = min(gap / max(span, np.ptp(gains[rows])), 1.0) if gap else 0.0
        if len(rows) < _n_settings(observed.points[rows], region):
            claims[k] = np.exp(-CLAIM_DECAY * behind * len(rows) / has.sum())
            claims[k] *= max(1 - len(rows) / len(members[branches[0]]), 0.0)
    return np.array([rows[0] for rows in members]), claims


def _span(gains: Array) -> float:
    """The study's gain over its start."""
    return float(gains.max() - np.median(gains[:FIRST_RESULTS]) or np.ptp(gains))


def _n_settings(points: Array, region: Region) -> float:
    """Of the branch that these points are in. A parent has only the values that lead there."""
    levels = region.n_levels.copy()
    for j in parents_of(region.conditions):
        levels[j] = len(np.unique(points[:, j])) if region.space.one_hot[j] else levels[j]
    return math.prod(levels[~np.isnan(points[0])].tolist())


class OtherBranch:
    """EI over that branch's own best."""

    name = "other_branch"

    def share(self, context: Context) -> float:
        if not (context.is_single_objective and context.allowed.conditions):
            return 0.0
        gains = context.feasible.gains / 2
        _, claims = branch_claims(context.feasible, context.allowed)
        if not claims.any():
            return 0.0
        recent = (gains.max() - gains[:-SLOW_TRIALS].max()) / _span(gains)
        return float(context.tuning.branch_share * claims.max() / (1 + (recent / SLOW_GAIN) ** 2))

    def plan(self, context: Context, rng: np.random.Generator) -> SearchPlan:
        observed = context.feasible
        bests, claims = branch_claims(observed, context.allowed)
        point = observed.points[rng.choice(bests, p=claims / claims.sum())]
        incumbent = observed.points[observed.gains.argmax()]
        # It also starts with the incumbent's numeric values, wherever both have the parameter.
        blend = np.where(np.isnan(point + incumbent) | context.space.one_hot, point, incumbent)
        ensemble = context.surrogate(context.key, context.kernels(context.key))
        gain = ei_term(context, ensemble, ensemble.target_means(point[None]))
        return SearchPlan([gain, BranchPenalty(context.space, point)], np.array([blend, point]))
