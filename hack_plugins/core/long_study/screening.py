"""A small GP near the search, which ranks candidates in a millisecond or two.

Its inputs are whitened already, so one lengthscale serves. A fit tries a single random move of its
hyperparameters, where the experts' Newton steps would cost ten times as much. Shapes: n trials,
q candidates, K objectives, c constraints.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.support import Array, Indices, lapack, spatial

# The number of the nearest trials in a fit: per input, at least, and at most.
ROWS_PER_INPUT = 12
MIN_ROWS = 40
MAX_ROWS = 200
# The log lengthscale and the log noise variance: their start, their bounds and their moves.
START_PARAMS = (1.0, -8.0)
_BOUNDS = ((-2.0, -27.0), (5.0, 1.0))
_MOVES = np.array([(0.4, 0), (0, 1.5), (-0.4, 0), (0, -1.5), (0.4, -1.5), (-0.4, 1.5)])
# The width of the lower confidence bound by which a trial is chosen, in standard deviations.
BOUND_WIDTH = 1.0
# With several objectives it counts in each at once, and so is smaller.
FRONT_BOUND_WIDTH = 0.5
# A target is ln(u + c), where u is 0 at the lowest loss and 1 at the median. The fit picks c.
_SHAPES = np.array([1e3, 2.0, 0.4, 0.08, 0.01])


def _matern52(distances: Array, log_lengthscale: float) -> Array:
    r = distances * (np.sqrt(5) * np.exp(-log_lengthscale))
    return np.asarray((1 + r * (1 + r / 3)) * np.exp(-r))


def _distances(a: Array, b: Array) -> Array:
    return np.asarray(spatial.cdist(a, b) / np.sqrt(a.shape[1]))


class _Fit(NamedTuple):
    log_likelihood: float
    params: Array
    factor: Array
    means: Array
    residuals: Array
    shapes: Array


def _fit(distances: Array, targets: Array, log_slopes: Array, params: Array) -> _Fit | None:
    """Fit the hyperparameters.

    `targets` has each objective under each warp, and then the constraints' margins.
    """
    n = len(targets)
    n_warped = len(log_slopes)
    gram = _matern52(distances, params[0])
    gram.flat[:: n + 1] += np.exp(params[1])
    factor, failed = lapack.dpotrf(gram.T, lower=1, overwrite_a=1, clean=0)
    if failed:
        return None
    solved = lapack.dtrtrs(factor, np.column_stack([np.ones(n), targets]), lower=1)[0]
    ones = solved[:, 0]
    solved = solved[:, 1:]
    means = ones @ solved / (ones @ ones)
    residuals = solved - np.outer(ones, means)
    misfits = np.square(residuals[:, :n_warped]).mean(axis=0) + 1e-300
    scores = (log_slopes - n / 2 * np.log(misfits)).reshape(-1, len(_SHAPES))
    warps = scores.argmax(axis=1)
    kept = [*(len(_SHAPES) * np.arange(len(warps)) + warps), *range(n_warped, len(means))]
    score = (scores.max(axis=1) - np.log(factor.diagonal()).sum()).sum()
    return _Fit(float(score), params, factor, means[kept], residuals[:, kept], _SHAPES[warps])


class Ranking(NamedTuple):
    """Each candidate's warped loss and its variance, and how far it is from being feasible."""

    means: Array
    variances: Array
    violations: Array

    @property
    def reliability(self) -> float:
        """The correlation to expect between these means and the true values."""
        spread = self.means.var()
        return float(np.sqrt(spread / (spread + self.variances.mean() + 1e-300)))

    def scores(self, width: float) -> Array:
        """A lower confidence bound, with every infeasible candidate after the feasible ones."""
        bounds = self.means - width * np.sqrt(self.variances)
        return np.where(self.violations > 0, bounds.max() + self.violations, bounds)

    def most_promising(self) -> Indices:
        """The order in which to try them."""
        return np.argsort(self.scores(BOUND_WIDTH), kind="stable")


@dataclass(frozen=True, eq=False)
class ScreeningGP:
    """A small GP that ranks candidates.

    It holds the `inputs` of the trials that it is fitted to, and those of the `failures`.

    A loss is `lowest` + u · `unit`, which both are (K,).
    """

    inputs: Array
    failures: Array
    lowest: Array
    unit: Array
    _fit: _Fit

    @classmethod
    def fit(
        cls,
        inputs: Array,
        outcomes: Outcomes,
        params: Array,
        rng: np.random.Generator,
        n_newest: int = 0,
    ) -> "ScreeningGP":
        """Fit it to the trials nearest the origin. Up to half of its rows go to the `n_newest`.

        Without those, a search that widens would never see its own results.
        """
        size = int(np.clip(ROWS_PER_INPUT * inputs.shape[1], MIN_ROWS, MAX_ROWS))
        squares = np.einsum("ij,ij->i", inputs, inputs)
        squares[len(squares) - min(n_newest, size // 2) :] = -1.0
        order = np.argsort(squares, kind="stable")
        failed = outcomes.failed[order]
        rows = order[~failed][:size]
        failures = order[failed][:size]
        lowest = outcomes.losses[rows].min(axis=0)
        excess = outcomes.losses[rows] - lowest
        unit = np.array([np.median(own) or own.max() or 1.0 for own in excess.T])
        u = np.minimum(excess / unit, 1e100)[..., None]
        margins = np.nan_to_num(outcomes.margins[rows])
        margins = np.arcsinh(margins / (3 * np.median(np.abs(margins), axis=0) + 1e-300))
        targets = np.hstack([np.log1p(u / _SHAPES).reshape(len(u), -1), margins])
        log_slopes = -np.log(u + _SHAPES).sum(axis=0).ravel()
        data = _distances(inputs[rows], inputs[rows]), targets, log_slopes
        moves = 0.0, _MOVES[rng.integers(len(_MOVES))]
        tried = [np.clip(params + move, *_BOUNDS).round(1) for move in moves]
        fits = [fit for one in tried if (fit := _fit(*data, one))]
        while not fits and (params := params + np.array([0.0, 3.0]))[1] <= _BOUNDS[1][1]:
            fits = list(filter(None, [_fit(*data, params.round(1))]))
        if not fits or not np.isfinite((best := max(fits, key=lambda fit: fit[0])).log_likelihood):
            raise LinAlgError("the screening model could not be fitted")
        return cls(inputs[rows], inputs[failures], lowest, unit, best)

    @property
    def params(self) -> Array:
        return self._fit.params

    def _predict(self, inputs: Array) -> tuple[Array, Array, Array]:
        """The warped losses' means and variances (q, K), and the violations (q,).

        A candidate counts as infeasible too if the trial nearest to it failed.
        """
        fit = self._fit
        distances = _distances(self.inputs, inputs)
        solved = lapack.dtrtrs(fit.factor, _matern52(distances, fit.params[0]), lower=1)[0]
        means, margins = np.hsplit(fit.means + solved.T @ fit.residuals, [len(self.unit)])
        unexplained = np.maximum(1 - np.square(solved).sum(axis=0), 0.0)
        scales = np.square(fit.residuals[:, : len(self.unit)]).mean(axis=0)
        violations = np.maximum(margins, 0.0).sum(axis=1)
        if len(self.failures):
            gaps = _distances(self.failures, inputs).min(axis=0)
            violations += np.maximum(1 - gaps / (distances.min(axis=0) + 1e-300), 0.0)
        return means, np.outer(unexplained, scales), violations

    def rank(self, inputs: Array) -> Ranking:
        """Predict the candidates' losses and violations, for a single objective."""
        means, variances, violations = self._predict(inputs)
        return Ranking(means[:, 0], variances[:, 0], violations)

    def lower_bounds(self, inputs: Array) -> tuple[Array, Array]:
        """Lower bounds of the losses (q, K) in their own units, and the violations (q,)."""
        means, variances, violations = self._predict(inputs)
        u = self._fit.shapes * np.expm1(means - FRONT_BOUND_WIDTH * np.sqrt(variances))
        return self.lowest + self.unit * u, violations
