"""What counts as a gain for the stopping rule, and how likely a further one is."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hack_plugins.core.acquisition import (
    Acquisition,
    LogTerm,
    Search,
    Term,
    expected_distance,
    gradient_ascent,
    log_feasibility,
    log_probability_above,
    log_probability_between,
    success_terms,
)
from hack_plugins.core.analysis.prediction.predictor import Predictor
from hack_plugins.core.experts import Models
from hack_plugins.core.history import Target, pareto_front
from hack_plugins.core.long_study import ScaledFront
from hack_plugins.core.search import N_INCUMBENTS, N_STARTS
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Array, Indices, generator

# The number of hyperparameter draws over which a chance is averaged.
N_DRAWS = 12
# The number of directions over which a hypervolume is averaged.
N_DIRECTIONS = 1024
# The number of random candidates. About as many more lie near the front.
N_CANDIDATES = 384
# The number of the most promising candidates, and of the outcomes drawn for each.
N_PROMISING = 16
N_OUTCOMES = 200


class Gain(Protocol):
    """A measure of progress. `words` begin a sentence which says that it has stalled."""

    words: str

    def last_row(self) -> int:
        """The row of the trial since which less than the tolerance has been gained."""

    def chance(self, predictors: Sequence[Predictor], untried: Array | None) -> float:
        """The largest at any point, of working, being feasible and gaining the tolerance."""


def expected_gains(predictor: Predictor, points: Array, maximize: bool) -> Array:
    """Higher for better: the mean or, for a target, minus the expected distance from its middle."""
    means, variances = predictor.moments(points)
    if isinstance(task := predictor.mixture.observations.task, Target):
        return -expected_distance(means, variances, task.centre, task.centre)
    return means if maximize else -means


def odds_of_counting(models: Models) -> list[LogTerm]:
    """The log probability that a trial is feasible, and does not fail."""
    terms: list[LogTerm] = []
    for key, constrained in models.mixtures(models.eligibility.constraints).items():
        utility = log_feasibility(models.history.goal.constraints[key], constrained.warp)
        terms.append(Term.single((constrained.weights, constrained.experts), utility))
    return [*terms, *success_terms(models.failures, exponent=1.0)]


def _search(models: Models, allowed: Region, terms: Sequence[LogTerm]) -> Search:
    rng = generator(0, len(models.history.trials), "convergence")
    return Search(Acquisition(terms), allowed, Tried(allowed.space, models.history.points[:0]), rng)


class ValueGain:
    """The gain in one objective, in its units. The eligible trials have the `rows`."""

    def __init__(self, models: Models, allowed: Region, rows: Indices, tolerance: float) -> None:
        self._models = models
        self._allowed = allowed
        self._rows = rows
        self._gains = models.history.gains[rows, 0]
        self._least = tolerance / models.history.goal.factor
        self.words = f"The best value has gained less than {tolerance:g}"

    def last_row(self) -> int:
        return int(self._rows[np.argmax(self._gains >= self._gains.max() - self._least)])

    def chance(self, predictors: Sequence[Predictor], untried: Array | None) -> float:
        (predictor,) = predictors
        history = self._models.history
        assert predictor.posterior is not None
        posterior = predictor.posterior.near_best.thinned(N_DRAWS)
        gps = [draw.gp for draw in posterior.draws]
        best = history.points[self._rows[np.argsort(-self._gains)[:N_INCUMBENTS]]]
        means = np.array([gp.mean(history.domain.space.features(best)) for gp in gps])
        change = predictor.mixture.observations.task.sign * self._least
        pairs = zip(posterior.draws, means.max(axis=1, keepdims=True), strict=True)
        levels = np.array([draw.warp.apply(draw.warp.invert(top) + change) for draw, top in pairs])
        gaining = Term.single((posterior.weights, gps), log_probability_above(levels))
        return self._largest_chance(gaining, best[np.argsort(-posterior.weights @ means)], untried)

    def _largest_chance(self, gaining: LogTerm, best: Array, untried: Array | None) -> float:
        """The largest chance of a gain at the `untried` points.

        If they cannot be listed, it is found by a search from the `best`.
        """
        search = _search(self._models, self._allowed, [gaining, *odds_of_counting(self._models)])
        if untried is None:
            point = gradient_ascent(search, best[:N_STARTS])
            untried = best if point is None else point[None]
        return float(np.exp(search.score(untried).max()))


class DistanceGain(ValueGain):
    """The reduction of the distance from a target."""

    def __init__(self, models: Models, allowed: Region, rows: Indices, tolerance: float) -> None:
        super().__init__(models, allowed, rows, tolerance)
        self.words = f"The distance from the target has fallen by less than {tolerance:g}"

    @property
    def may_be_met(self) -> bool:
        """Whether any trial's result was within the tolerance of the target."""
        return bool(-self._gains.max() <= self._least)

    def is_met(self, predictor: Predictor, row: int) -> bool:
        """Whether the 95% interval of this trial's true value is within the tolerance."""
        prediction = predictor.predict(self._models.history.points[[row]])
        ends = np.append(prediction.lower, prediction.upper)
        return bool(_target_of(predictor).distance(ends).max() <= self._least)

    def chance(self, predictors: Sequence[Predictor], untried: Array | None) -> float:
        """The largest chance of being nearer by the tolerance than any trial is expected to be."""
        (predictor,) = predictors
        history = self._models.history
        assert predictor.posterior is not None
        low, high = _target_of(predictor).ends
        best = history.points[self._rows[np.argsort(-self._gains)[:N_INCUMBENTS]]]
        distances = expected_distance(*predictor.moments(best), low, high)
        if (reach := distances.min() - self._least) <= 0:
            return 0.0
        posterior = predictor.posterior.near_best.thinned(N_DRAWS)
        # The draws of a target share one linear warp.
        levels = posterior.draws[0].warp.apply(np.array([low - reach, high + reach]))
        gps = [draw.gp for draw in posterior.draws]
        nearer = Term.single((posterior.weights, gps), log_probability_between(*levels))
        return self._largest_chance(nearer, best[np.argsort(distances)], untried)


def _target_of(predictor: Predictor) -> Target:
    task = predictor.mixture.observations.task
    assert isinstance(task, Target)
    return task


class HypervolumeGain:
    """The gain in the hypervolume of K objectives. The tolerance is a share of it.

    The hypervolume is proportional to the mean over directions w of max_y r(y, w)ᴷ, where
    r(y, w) = minₖ (yₖ − referenceₖ) / wₖ (Zhang and Golovin, 2020).
    """

    def __init__(self, models: Models, allowed: Region, rows: Indices, tolerance: float) -> None:
        history = models.history
        self._models = models
        self._allowed = allowed
        self._rows = rows
        self._tolerance = tolerance
        sound = rows if history.diverged[rows].all() else rows[~history.diverged[rows]]
        self._front_rows = sound[pareto_front(history.gains[sound])]
        self._front = ScaledFront.of(
            -history.gains[self._front_rows], -history.goal.threshold_gains
        )
        rng = generator(0, 0, "directions")
        directions = np.abs(rng.standard_normal((N_DIRECTIONS, history.gains.shape[1])))
        self._directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self.words = f"The hypervolume has gained less than {100 * tolerance:g}%"

    def _volumes(self, gains: Array) -> Array:
        """The volume r(y, w)ᴷ that each point covers along each direction, as (n, directions)."""
        offsets = np.maximum(self._front.scaled(-gains) - self._front.reference, 0.0)
        radii = np.full((len(gains), N_DIRECTIONS), np.inf)
        for offset, w in zip(offsets.T, self._directions.T, strict=True):
            np.minimum(radii, offset[:, None] / w, out=radii)
        return np.asarray(radii ** gains.shape[1])

    def last_row(self) -> int:
        each = self._volumes(self._models.history.gains[self._rows])
        volumes = np.maximum.accumulate(each, axis=0).mean(axis=1)
        if not volumes[-1] > 0:  # No trial has beaten the user's thresholds yet.
            return int(self._rows[-1])
        return int(self._rows[np.argmax(volumes >= (1 - self._tolerance) * volumes[-1])])

    def chance(self, predictors: Sequence[Predictor], untried: Array | None) -> float:
        """The front to beat is that of the predicted means, so that luck has no part in it."""
        front = self._models.history.points[self._front_rows]
        search = _search(self._models, self._allowed, odds_of_counting(self._models))
        if untried is None:
            nearby = [search.perturbed(search.rng.permutation(front), 0.01, 0.3) for _ in range(2)]
            untried = np.vstack([search.random(N_CANDIDATES), *nearby])
        odds = np.exp(search.score(untried))
        means, sds = _moments(predictors, self._allowed.activate(untried))
        covered = self._volumes(_moments(predictors, front)[0]).max(axis=0)

        def added(gains: Array) -> Array:
            return np.asarray(np.maximum(self._volumes(gains) - covered, 0.0).mean(axis=1))

        z = search.rng.standard_normal((N_OUTCOMES, len(predictors)))
        promising = np.argsort(-odds * added(means + sds))[:N_PROMISING]
        least = self._tolerance * covered.mean()
        return max(
            float(odds[i] * np.mean(added(means[i] + sds[i] * z) > least)) for i in promising
        )


def _moments(predictors: Sequence[Predictor], points: Array) -> tuple[Array, Array]:
    """The means and standard deviations (q, K) of the gains."""
    means, variances = np.stack([one.moments(points) for one in predictors], axis=-1)
    signs = np.array([one.mixture.observations.task.sign for one in predictors])
    return signs * means, np.sqrt(variances)
