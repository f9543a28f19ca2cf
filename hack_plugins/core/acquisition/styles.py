"""When a specialist chooses the point, and what a point is worth to it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from hack_plugins.core.acquisition.edges import Edges
from hack_plugins.core.acquisition.normal import Derivatives, log_excess
from hack_plugins.core.acquisition.terms import LogTerm, Term, Weighted
from hack_plugins.core.acquisition.utilities import Utility
from hack_plugins.core.experts import Expert
from hack_plugins.core.history import Observations, plateau_width
from hack_plugins.core.mixture import MAX_SPECIALIST_ROWS, Contest
from hack_plugins.core.support import Array

# In nats, per number at an end of its range: for `noisy`, and for `rugged` if the number is idle.
EDGE_COST, IDLE_EDGE_COST = 0.4, 2.0
# The rugged specialist's bonus, in standard deviations.
OPTIMISM = 2.0
# Its score counts this many nats per standardised unit, beside the odds that a trial counts.
NATS_PER_UNIT = 4.0
# It keeps up to this share of the box's diagonal from tried points. Where there are plateaus, it
# keeps their width, and up to the second share.
LEAST_DISTANCE, LEAST_ON_PLATEAUS = 0.28, 0.18
# The nats that it costs to be on top of a tried point.
CROWDING_COST = 50.0
# In unit lengths: the shortest and longest moves that each makes from its best points.
SCATTER = {"noisy": (0.02, 0.3), "rugged": (0.1, 0.6)}
# The kernels give away up to this share of their turns as a study stalls, and half of that after
# this many trials without a new best.
MOST_GIVEN, PATIENCE = 0.6, 15


def whose_turn(observed: Observations, contest: Contest, rng: np.random.Generator) -> str | None:
    """A specialist, drawn by weight, or None for the kernels."""
    gains = observed.task.sign * observed.values
    stalled = (len(gains) - 1 - gains.argmax()) / PATIENCE if len(gains) else 0.0
    odds = contest.shares / contest.shares.sum()
    given = MOST_GIVEN * odds[0] * stalled**2 / (1 + stalled**2)
    odds += np.append(-given, np.full(len(contest.names), given / len(contest.names)))
    return (None, *contest.names)[rng.choice(len(odds), p=odds)]


@dataclass(frozen=True, eq=False)
class Turn:
    """A specialist as a mixture of one, the targets that it has `reached`, and pending points.

    `expert` is its own fit. The mixture may hold one that builds on earlier studies in its place,
    which only forecasts.
    """

    expert: Expert
    mixture: Weighted
    observed: Observations
    reached: Array
    pending: Array
    rng: np.random.Generator


def _noisy_terms(turn: Turn) -> list[LogTerm]:
    utility = noisy_utility(turn.reached.max(), turn.mixture[1][0].learnt_noise)
    return [Term.single(turn.mixture, utility), Edges.even(turn.observed.space, EDGE_COST)]


def _rugged_terms(turn: Turn) -> list[LogTerm]:
    observed, space = turn.observed.bounded(MAX_SPECIALIST_ROWS), turn.observed.space
    tried = np.vstack([observed.features, space.features(turn.pending)])
    width = plateau_width(observed)
    # On a coarse grid, the nearest other point is already a different setting.
    least = (
        (LEAST_ON_PLATEAUS if width else LEAST_DISTANCE)
        * np.sqrt(len(space.fine))
        * turn.rng.uniform(0.1, 1.0)
    )
    crowding = Crowding(tried, max(width, least, 1e-9))
    edges = Edges.where_idle(turn.expert, IDLE_EDGE_COST)
    return [Term.single(turn.mixture, rugged_utility), crowding, edges]


STYLES = {"noisy": _noisy_terms, "rugged": _rugged_terms}


def noisy_utility(best: Array, noise: float) -> Utility:
    """EI, times the share of the uncertainty that one noisy value removes (Huang et al., 2006)."""

    def utility(weights: Array, means: Array, variances: Array) -> Derivatives:
        logs, d_means, d_variances = log_excess(means, variances, best)
        total = variances + noise
        kept = np.sqrt(noise / total)
        slope = 0.5 * kept * (1 + kept) / variances
        return (logs + np.log(variances / total / (1 + kept)))[0], d_means, d_variances + slope

    return utility


def rugged_utility(weights: Array, means: Array, variances: Array) -> Derivatives:
    """An upper confidence bound."""
    sds = np.sqrt(variances)
    value = NATS_PER_UNIT * (means + OPTIMISM * sds)[0]
    return value, np.full_like(means, NATS_PER_UNIT), NATS_PER_UNIT * OPTIMISM / (2 * sds)


@dataclass(frozen=True, eq=False)
class Crowding:
    """A cost within `radius` of the `tried` features. It has no gradient: nothing climbs it."""

    tried: Array
    radius: float

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        nearest = cdist(rows, self.tried).min(axis=1)
        return np.asarray(-CROWDING_COST * np.maximum(1 - nearest / self.radius, 0.0))
