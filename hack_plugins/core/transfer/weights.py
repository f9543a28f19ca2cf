"""How much weight each source gets: by how well it ranks this study's results.

The weights follow from the trials alone, so they need no state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.gp import normal_scores
from hack_plugins.core.history import History, Observations
from hack_plugins.core.support import Array, Notices, SilentNotices, log_expit, softmax
from hack_plugins.core.transfer.evidence import HELPFUL_Z, log_bayes_factors
from hack_plugins.core.transfer.library import model_setting
from hack_plugins.core.transfer.matching import (
    source_rows,
    warn_of_renamed,
    warn_of_unread_objectives,
)
from hack_plugins.core.transfer.source_gp import fit_source
from hack_plugins.core.transfer.source_model import SourceModel, pooled
from hack_plugins.core.transfer.sources import MAX_SOURCE_ROWS, Source

# The variance of this study's normal scores that is its own, however like a source it is.
UNSHARED = 0.1
# The log odds that some source helps, before any result.
PRIOR_LOG_ODDS = 3.5
# After this many results, the sources keep half of their weight.
HALF_LIFE = 35
# At most this many sources choose a point, each with at least this share of the leader's weight.
MAX_LEADING, MIN_SHARE = 5, 0.02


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
    sources: Sequence[Source],
    priors: Mapping[str, SourceModel],
    history: History,
    key: str,
    notices: Notices,
) -> SourceWeights:
    """`priors` are by label. They know which direction is good."""
    found = {s.label: one for s in sources if (one := _modelled(s, history, key, notices))}
    found |= {label: (model, np.inf) for label, model in priors.items()}
    observed, models, evidence = history.observations(key).bounded(MAX_SOURCE_ROWS), [], []
    for model, odds in found.values():
        same, reverse = log_expit([odds, -odds]) + _evidence(model, observed)
        models.append(model.reversed() if reverse > same else model)
        evidence.append(np.logaddexp(same, reverse) + np.log(model.r_squared))
    weights = softmax([np.log(max(len(models), 1)) - PRIOR_LOG_ODDS, *evidence])[1:]
    decay = 1 + (len(history.observations(key)) / HALF_LIFE) ** 2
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


def _modelled(
    source: Source, history: History, key: str, notices: Notices
) -> tuple[SourceModel, float] | None:
    """With the log odds of its direction. It is fitted once, unless the space changes."""
    domain, goal = history.domain, history.goal
    setting = model_setting(history, key)
    notices = SilentNotices() if source.is_found else notices
    if source.cache.get(key, (None,))[0] != setting:
        source.cache[key] = setting, _fitted(source, history, key, notices)
    found: tuple[SourceModel, float] | None = source.cache[key][1]
    warn_of_unread_objectives(source, goal, notices)
    # Until a trial has finished, more parameters may come.
    if not (domain.stated or history.finished.any()):
        return found
    if found is not None:
        warn_of_renamed(source, domain, goal, notices)
    else:
        notices.warn(
            f"{source.label!r} is ignored. It needs a parameter of this study and results "
            f"that differ. It has the parameters {list(source.params.columns)}."
            + source.params.header_advice(next(iter(domain.parameters), ""))
        )
    return found


def _fitted(
    source: Source, history: History, key: str, notices: Notices
) -> tuple[SourceModel, float] | None:
    if (rows := source_rows(source, history, key, notices)) is None:
        return None
    try:
        space = history.domain.space
        model = fit_source(space, rows.points, rows.gains, rows.extra_noise, rows.shared)
    except LinAlgError:
        return None
    return model, rows.direction_odds
