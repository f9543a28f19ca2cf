"""How much weight each earlier study gets: by how well it orders this study's results.

The weights follow from the trials alone, so they need no state. Shapes: S sources.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import LinAlgError
from scipy.special import log_expit, softmax

from hack_plugins.core.experts import Earlier, normal_scores
from hack_plugins.core.history import MAX_SOURCE_ROWS, History, Observations, Source, bounded_rows
from hack_plugins.core.space import Domain
from hack_plugins.core.support import Array, Mask, Notices

# Correlations are compared as Fisher's z. That of a helpful source is about the first number, that
# of a useless one is zero, and either varies by the second.
HELPFUL, SCATTER = 0.6, 0.15
# Trials crowd together, so that however many there are, they count as fewer than this.
MOST_EVIDENCE = 30
# The log odds that some source helps, before any result.
TRUST = 3.5
# After this many results, the sources keep half of what they have earned.
FADE = 35
# At most this many sources choose a point, each with at least this share of the leader's weight.
MAX_PLAYING, LEAST_SHARE = 5, 0.02


@dataclass(frozen=True, eq=False)
class Kin:
    """The sources that could be modelled, and their weights. The other experts share the rest."""

    labels: Sequence[str]
    models: Sequence[Earlier]
    weights: Array

    @property
    def peaks(self) -> Array:
        """The leading sources' best points."""
        return np.vstack([source.peaks for source in self.playing()[0]])

    def playing(self) -> tuple[list[Earlier], Array]:
        """The leading sources, and their weights among themselves."""
        order = np.argsort(-self.weights, kind="stable")[:MAX_PLAYING]
        order = order[self.weights[order] >= LEAST_SHARE * self.weights.max()]
        return [self.models[s] for s in order], self.weights[order] / self.weights[order].sum()


def kin_of(sources: Sequence[Source], history: History, key: str, notices: Notices) -> Kin:
    observed = history.observations(key).bounded(MAX_SOURCE_ROWS)
    labels, models, evidence = [], [], []
    for source in sources:
        if (found := _modelled(source, history, key, notices)) is not None:
            model, odds = found
            lead = _evidence(model, observed)
            ways = log_expit([odds, -odds]) + lead
            labels.append(source.label)
            models.append(replace(model, sign=-1.0) if ways[1] > ways[0] else model)
            evidence.append(np.logaddexp(*ways) + np.log(model.signal))
    weights = softmax([np.log(max(len(models), 1)) - TRUST, *evidence])[1:]
    return Kin(labels, models, weights / (1 + (len(history.observations(key)) / FADE) ** 2))


def _evidence(model: Earlier, observed: Observations) -> Array:
    """The log Bayes factors for it being helpful, as it is and upside down."""
    n = len(observed) / (1 + len(observed) / MOST_EVIDENCE)
    if n <= 2 or not np.ptp(observed.values):
        return np.zeros(2)
    said = model(observed.features)[0]
    scores = normal_scores(said), normal_scores(observed.task.sign * observed.values)
    z = np.arctanh(0.95 * np.corrcoef(*scores)[0, 1]) if np.ptp(said) else 0.0
    return HELPFUL * (np.array([z, -z]) - HELPFUL / 2) / (1 / (n - 2) + SCATTER**2)


def _modelled(
    source: Source, history: History, key: str, notices: Notices
) -> tuple[Earlier, float] | None:
    """With the log odds of its direction. It is fitted once, unless the space changes."""
    domain, goal = history.domain, history.goal
    choices = [p.latest.choices for p in domain.columns]
    frame = domain.space, choices, goal.task(key), list(goal.objectives), goal.names
    if source.memo.get(key, (None,))[0] != frame:
        source.memo[key] = frame, _fitted(source, history, key, notices)
    found: tuple[Earlier, float] | None = source.memo[key][1]
    # Until a trial has finished, more parameters may come.
    if found is None and (domain.stated or history.finished.any()):
        notices.warn(
            f"{source.label!r} is of no use here. It needs a parameter of this study and results "
            f"that differ. It has the parameters {list(source.params.columns)}."
        )
    return found


def _fitted(
    source: Source, history: History, key: str, notices: Notices
) -> tuple[Earlier, float] | None:
    domain, ranking = history.domain, source.ranking(history.goal, key)
    numbers, readable = _numbers(source, domain, notices)
    rows = np.flatnonzero(readable & ~np.isnan(ranking.gains))
    rows = rows[bounded_rows(len(rows), -ranking.gains[rows], MAX_SOURCE_ROWS)]
    points, gains = domain.points(numbers[rows]), ranking.gains[rows]
    shared = np.asarray(~np.isnan(points).all(axis=0))
    if not shared.any() or len(np.unique(gains)) < 2:
        return None
    try:
        return Earlier.fit(domain.space, points, gains, ranking.doubt[rows], shared), ranking.odds
    except LinAlgError:
        return None


def _numbers(source: Source, domain: Domain, notices: Notices) -> tuple[Array, Mask]:
    """Its rows (n, d) as this study's numbers, and which of them could be read."""
    numbers = np.full((len(source.doubt), len(domain.columns)), np.nan)
    readable = np.ones(len(numbers), dtype=bool)
    for j, parameter in enumerate(domain.columns):
        if (column := source.column(parameter.name)) is None:
            continue
        legal = parameter.latest
        own = column.numbers(legal)
        # A choice that this study lacks is just another one. A number that is none is a fault.
        if (wrong := np.isinf(own)).any() and not legal.indexed:
            notices.warn(
                f"{source.label!r} has {column[int(wrong.argmax())]!r} for {parameter.name!r}, "
                "which is no number. What cannot be read is left out."
            )
            readable &= ~wrong | (wrong | np.isnan(own)).all()
        off_scale = np.isnan(legal.on_scale(own))
        own = np.where(off_scale, np.clip(own, legal.low, legal.high), own)
        numbers[:, j] = np.where(wrong, np.nan, own)
    return numbers, readable
