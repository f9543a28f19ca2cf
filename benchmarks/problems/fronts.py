"""Problems of several objectives, all minimised, and the score of a set of trials."""

from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np

from benchmarks.problems import Params, Problem
from benchmarks.problems.functions import Vector

# The reference point lies here in every objective, where the ideal is 0 and the nadir is 1.
REFERENCE = 1.1
# The share of the hypervolume missed counts down to this.
MIN_MISSED = 1e-4


@dataclass(frozen=True)
class FrontProblem:
    """A problem with several objectives, which are all minimised.

    Attributes:
        problem: For its space, conditions and snapping.
        observe: What a trial sees.
        truth: The same without noise.
        best_front: The values (·, objectives) of the best front that is known.
        nadir: Each objective's value from which a trial is of no use.
    """

    problem: Problem
    observe: Callable[[Params], Vector]
    truth: Callable[[Params], Vector]
    best_front: Vector
    nadir: Vector

    @property
    def n_objectives(self) -> int:
        return self.best_front.shape[1]

    def _hypervolume(self, values: Vector) -> float:
        ideal = self.best_front.min(axis=0)
        scaled = (values - ideal) / (self.nadir - ideal)
        return float(moocore.hypervolume(scaled, ref=[REFERENCE] * self.n_objectives))

    def score(self, seen: Vector, truths: Vector, best_volume: float) -> float:
        """ln of the share of the hypervolume that the observed front's true values miss."""
        rows = np.flatnonzero(np.isfinite(seen).all(axis=1))
        if not len(rows):
            return 0.0
        front = truths[rows[moocore.is_nondominated(seen[rows])]]
        return float(np.log(max(1 - self._hypervolume(front) / best_volume, MIN_MISSED)))

    def best_volume(self) -> float:
        return self._hypervolume(self.best_front)


def nondominated(values: Vector) -> Vector:
    return values[moocore.is_nondominated(values)]


def evolved(evaluate: Callable[[Vector], Vector], d: int, size: int, n_rounds: int) -> Vector:
    """All values of a search of the unit cube: random points, and then moves from their front."""
    rng = np.random.default_rng(0)
    points = rng.random((size, d))
    values = evaluate(points)
    for step in np.geomspace(0.3, 0.03, n_rounds):
        parents = rng.choice(points[moocore.is_nondominated(values)], size // 4)
        moves = step * rng.standard_normal(parents.shape) * (rng.random(parents.shape) < 0.5)
        moved = np.clip(parents + moves, 0, 1)
        points, values = np.vstack([points, moved]), np.vstack([values, evaluate(moved)])
    return values
