"""How much weight each source gets: by how well it ranks this study's results.

The weights follow from the trials alone, so they need no state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hack_plugins.core.gp import normal_scores
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, log_expit, softmax
from hack_plugins.core.transfer.evidence import HELPFUL_Z, log_bayes_factors
from hack_plugins.core.transfer.library import FittedSource
from hack_plugins.core.transfer.source_model import SourceModel, pooled
from hack_plugins.core.transfer.sources import MAX_SOURCE_ROWS

# The variance of this study's normal scores that is its own, however like a source it is.
UNSHARED = 0.1
# The log odds that some source helps, before any result.
PRIOR_LOG_ODDS = 3.5
# After this many results, the sources keep half of their weight.
HALF_LIFE = 35
# At most this many sources choose a point, each with at least this share of the leader's weight.
MAX_LEADING = 5
MIN_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class SourceWeights:
    """The sources that could be modelled, and their weights. The other experts share the rest."""

    labels: Sequence[str]
    models: Sequence[SourceModel]
    weights: Array

    def leading(self) -> SourceModel:
        """The leading sources together, with their weights among themselves."""
        order = np.argsort(-self.weights, kind="stable")[:MAX_LEADING]
        order = order[self.weights[order] >= MIN_SHARE * self.weights.max()]
        weights = self.weights[order] / self.weights[order].sum()
        return pooled([self.models[s] for s in order], weights)


def weigh_sources(
    earlier: Mapping[str, FittedSource], priors: Mapping[str, SourceModel], results: Observations
) -> SourceWeights:
    """Both are by label. A built-in prior knows which direction is good.

    A source's weight is its posterior probability of being the one that helps, divided by
    1 + (n / HALF_LIFE)² after n results.
    """
    found = {**earlier, **{label: FittedSource(model, np.inf) for label, model in priors.items()}}
    observed = results.bounded(MAX_SOURCE_ROWS)
    models = []
    evidence = []
    for model, odds in found.values():
        same, reverse = log_expit([odds, -odds]) + _evidence(model, observed)
        models.append(model.reversed() if reverse > same else model)
        evidence.append(np.logaddexp(same, reverse) + np.log(model.r_squared))
    weights = softmax([np.log(max(len(models), 1)) - PRIOR_LOG_ODDS, *evidence])[1:]
    decay = 1 + (len(results) / HALF_LIFE) ** 2
    return SourceWeights(list(found), models, weights / decay)


def _evidence(model: SourceModel, observed: Observations) -> Array:
    """The log Bayes factors for it being helpful, as it is and with its direction reversed."""
    if len(observed) <= 2 or not np.ptp(observed.values):
        return np.zeros(2)
    means = (tasks := model.tasks(observed.features)) @ model.weights
    # Among trials that it expects to be about equally good, even a helpful source shows little.
    total = tasks.var(axis=0) @ model.weights + 1 - model.r_squared + UNSHARED
    helpful = min(HELPFUL_Z, np.arctanh(np.sqrt(means.var() / total)))
    scores = normal_scores(means), normal_scores(observed.task.sign * observed.values)
    correlation = np.corrcoef(*scores)[0, 1] if np.ptp(means) else 0.0
    return log_bayes_factors(correlation, helpful, len(observed))
