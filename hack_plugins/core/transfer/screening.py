"""Rank many sources at once, by cubic regressions that cost far less than their GPs.

A source's score is

    OVERLAP_POWER · log overlap + log r² + log support + its log Bayes factor,

where `overlap` is the share of both studies' parameters that they have in common, r² is what its
regression explains, and `support` counts the sources that order the settings as it does. So before
any result, a group of like studies comes ahead of unlike ones. Shapes: S sources, K terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hack_plugins.core.gp import normal_scores
from hack_plugins.core.history import History, Observations
from hack_plugins.core.support import Array, SilentNotices, generator, special
from hack_plugins.core.transfer.matching import source_rows
from hack_plugins.core.transfer.source_gp import MIN_R_SQUARED
from hack_plugins.core.transfer.sources import Source
from hack_plugins.core.transfer.weights import MAX_EFFECTIVE_TRIALS

OVERLAP_POWER = 4.0
# A source from a storage needs this share of the greatest overlap.
MIN_OVERLAP = 0.5
# Another source supports one by a power of their correlation over random settings.
N_REFERENCE = 128
SUPPORT_POWER = 4
RIDGE = 0.1
# A source's correlation with the results is compared as Fisher's z. That of a helpful source is
# about the first number, that of a useless one is zero, and either varies by the second.
HELPFUL_Z = 0.6
Z_SD = 0.15


class _Regression(NamedTuple):
    coefficients: Array
    r_squared: float
    overlap: float
    direction_odds: float


class SourceScreen:
    """Shortlists the sources.

    `sources` are those that could help, and `named_but_unfit` are the user's own that cannot.
    """

    def __init__(self, sources: Sequence[Source], history: History, key: str) -> None:
        fits = {one: _regression(one, history, key) for one in sources if one.suits(history.goal)}
        self.named_but_unfit = [s for s, fit in fits.items() if fit is None and not s.is_found]
        usable = {source: fit for source, fit in fits.items() if fit is not None}
        least = MIN_OVERLAP * max((fit.overlap for fit in usable.values()), default=0.0)
        self.sources = [s for s, fit in usable.items() if fit.overlap >= least or not s.is_found]
        if not self.sources:
            return
        coefficients, r_squared, overlaps, odds = zip(*map(usable.get, self.sources), strict=True)
        self._coefficients = np.column_stack(coefficients)
        self._direction_odds = np.array(odds)
        relevance = np.array(overlaps) ** OVERLAP_POWER * r_squared
        self._log_priors = np.log(relevance) + np.log(self._support(history) @ relevance)

    def _support(self, history: History) -> Array:
        """How far each two sources agree on the objective's shape, as (S, S) from 0 to 1."""
        region = history.domain.region
        uniform = generator(0, 0, "screen").random((N_REFERENCE, len(region.space)))
        features = region.space.features(region.activate(region.spread(uniform)))
        predicted = _unit_columns(_terms(features) @ self._coefficients)
        support = np.maximum(predicted.T @ predicted, 0.0) ** SUPPORT_POWER
        np.fill_diagonal(support, 1.0)
        return np.asarray(support)

    def best_first(self, observed: Observations) -> list[Source]:
        if not self.sources:
            return []
        scores = self._log_priors
        if len(observed) > 2:
            own = _unit_columns(normal_scores(observed.task.sign * observed.values))
            correlations = own @ _unit_columns(_terms(observed.features) @ self._coefficients)
            factors = _log_bayes_factors(correlations, len(observed))
            directions = special.log_expit(np.array([self._direction_odds, -self._direction_odds]))
            scores = scores + np.logaddexp(*(directions + factors))
        return [self.sources[s] for s in np.argsort(-scores, kind="stable").tolist()]


def _log_bayes_factors(correlations: Array, n_results: int) -> Array:
    """The log Bayes factors (2, S) for helping as it is, and reversed. They take 3 results."""
    n_effective = n_results / (1 + n_results / MAX_EFFECTIVE_TRIALS)
    z = np.arctanh(0.95 * correlations)
    variance = 1 / (n_effective - 2) + Z_SD**2
    return np.asarray(HELPFUL_Z * (np.array([z, -z]) - HELPFUL_Z / 2) / variance)


def _terms(features: Array) -> Array:
    """The regression's terms (q, K).

    Beyond the range, a source's trials count as at a fifth of its width outside.
    """
    inside = features.clip(-0.7, 0.7)
    return np.hstack([inside, 2 * inside**2, 4 * inside**3])


def _unit_columns(values: Array) -> Array:
    """Centred and of length 1, so that their products are correlations."""
    centred = values - values.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12))


def _regression(source: Source, history: History, key: str) -> _Regression | None:
    """Fit a source's regression. None without a common parameter, or results that differ."""
    space = history.domain.space
    if all(source.column(name) is None for name in space.names):
        return None
    if (rows := source_rows(source, history, key, SilentNotices())) is None:
        return None
    with np.errstate(invalid="ignore"):
        in_range = (np.abs(space.to_unit(rows.points) - 0.5) <= 0.5 + 1e-9) | space.categorical
    common = rows.shared & in_range.any(axis=0)
    if source.is_found and not common.any():
        return None
    n_listed = len(source.params.columns) + source.n_omitted
    n_own = n_listed if source.signs else int(rows.shared.sum())
    overlap = max(common.sum(), 0.5) / (len(space) + n_own - rows.shared.sum())
    terms = _terms(space.features(rows.points) * rows.shared[space.layout.dimension])
    terms = terms - terms.mean(axis=0)
    targets = normal_scores(rows.gains)
    targets = targets - targets.mean()
    solution = np.linalg.solve(terms.T @ terms + RIDGE * np.eye(terms.shape[1]), terms.T)
    coefficients = solution @ targets
    leverages = np.einsum("nk,kn->n", terms, solution) + 1 / len(targets)
    left_out = (targets - terms @ coefficients) / np.maximum(1 - leverages, 1e-3)
    r_squared = max(1 - np.mean(left_out**2) / targets.var(), MIN_R_SQUARED)
    return _Regression(coefficients, float(r_squared), float(overlap), rows.direction_odds)
