"""How much weight each source gets: by how well it predicts the order of this study's results.

Each task of a source gives that order a Plackett–Luce probability: the best of the trials that are
left is drawn in proportion to exp(its prediction / the task's error), then the next best, and so
on. The source's Bayes factor is a mean of its tasks' probabilities, over a random order's.

Telling poor trials from good ones is easy, and does not decide a study. So there is one factor for
all the results, and one for their better half alone. The lower of the two says whether the sources
help at all, and their product says which of them does.

The weights follow from the trials alone, so they need no state. Shapes: n results, T tasks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, special
from hack_plugins.core.transfer.source_model import FittedSource, SourceModel, pooled
from hack_plugins.core.transfer.sources import MAX_SOURCE_ROWS

# Each draw is uniform with this probability, so that no single trial decides.
UNIFORM_SHARE = 0.2
# Trials cluster, so that however many there are, they count as fewer than this.
MAX_EFFECTIVE_TRIALS = 30
# The power of its likelihood by which a task counts within its source. At 1, one task in hundreds
# that happens to fit would keep the weight of all.
TASK_RATE = 0.7
# The number of results after which the sources keep half of their weight.
HALF_LIFE = 35
# The most sources that choose a point, and the least share of the leader's weight that each needs.
MAX_LEADING = 5
MIN_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class SourceWeights:
    """The sources that could be modelled, and their weights. The other experts share the rest.

    `updated` holds the same `models`, with each task's weight updated by the results.
    """

    labels: Sequence[str]
    models: Sequence[SourceModel]
    updated: Sequence[SourceModel]
    weights: Array

    def leading(self, updated: bool = False) -> SourceModel:
        """The leading sources together, with their weights among themselves."""
        order = np.argsort(-self.weights, kind="stable")[:MAX_LEADING]
        order = order[self.weights[order] >= MIN_SHARE * self.weights.max()]
        weights = self.weights[order] / self.weights[order].sum()
        models = self.updated if updated else self.models
        return pooled([models[s] for s in order], weights)


def weigh_sources(sources: Mapping[str, FittedSource], results: Observations) -> SourceWeights:
    """Weigh the sources, which are given by their labels.

    Together they have their posterior probability of helping, divided by 1 + (n / HALF_LIFE)².
    """
    if not sources:
        return SourceWeights([], [], [], np.zeros(0))
    observed = results.bounded(MAX_SOURCE_ROWS)
    models, updated, log_factors = zip(
        *(_judged(one, observed) for one in sources.values()), strict=True
    )
    log_odds = np.array([one.log_odds + np.log(one.model.r_squared) for one in sources.values()])
    odds = np.exp(log_odds + np.min(log_factors, axis=1)).mean()
    total = odds / (1 + odds) / (1 + (len(results) / HALF_LIFE) ** 2)
    shares = special.softmax(log_odds + np.sum(log_factors, axis=1))
    return SourceWeights(list(sources), models, updated, total * shares)


def _judged(source: FittedSource, observed: Observations) -> tuple[SourceModel, SourceModel, Array]:
    """Its model in the likelier direction, the same with updated tasks, and its two log factors."""
    model = source.model
    if not len(observed):
        return model, model, np.zeros(2)
    predictions = model.tasks(observed.features) / np.sqrt(1 - model.r_squared + source.unshared)
    directions = special.expit(np.array([source.direction_odds, -source.direction_odds]))
    directions = directions[: 1 + (source.direction_odds < np.inf)]
    signs = (1, -1)[: len(directions)]
    # Its axes are the direction, the results that count, and the task.
    ratios = np.array([_likelihood_ratios(sign * predictions, observed.gains) for sign in signs])
    tempered = ratios**TASK_RATE
    factors = directions[:, None] * (tempered @ model.weights) ** (1 / TASK_RATE)
    likelier = int(factors[:, 0].argmax())
    model = model.reversed() if likelier else model
    weights = model.weights * tempered[likelier, 0]
    return model, replace(model, weights=weights / weights.sum()), np.log(factors.sum(axis=0))


def _likelihood_ratios(predictions: Array, gains: Array) -> Array:
    """Each task's, over a random order, as (2, T): for all the results, and for the better half."""
    order = np.argsort(-gains, kind="stable")
    ranked = (order, order[gains[order] >= np.median(gains)])
    return np.array([_likelihood_ratio(predictions[rows], gains[rows]) for rows in ranked])


def _likelihood_ratio(predictions: Array, gains: Array) -> Array:
    """Each task's likelihood ratio (T,), from results that come best first.

    Equal results are drawn together.
    """
    n = len(gains)
    first_equal = np.searchsorted(-gains, -gains)
    odds = np.exp(predictions.clip(-100.0, 100.0))
    draws = (n - first_equal)[:, None] * odds / np.cumsum(odds[::-1], axis=0)[::-1][first_equal]
    beats_another = gains > gains.min(initial=np.inf)
    logs = np.log(UNIFORM_SHARE + (1 - UNIFORM_SHARE) * draws[beats_another])
    return np.asarray(np.exp(logs.sum(axis=0) / (1 + n / MAX_EFFECTIVE_TRIALS)))
