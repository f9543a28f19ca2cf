"""Weights, predictions and the recommended trial. Asking for them changes nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hack_plugins.core.ensemble import (
    Mixture,
    Models,
    Prediction,
    Predictor,
    Snapshot,
    WeightsAndLosses,
)
from hack_plugins.core.history import Status
from hack_plugins.core.space import Pool, Region, query_points
from hack_plugins.core.support import Array, Indices, Mask, TooFewTrialsError, numerics

# Twice the range of ten values is about six standard deviations.
N_NEIGHBOURS, NOISE_RANGES = 10, 2.0


class Analyzer:
    """It serves both hosts, after the trials that have finished since the snapshots."""

    def __init__(self, models: Models) -> None:
        self.models, self.history = models, models.history
        self._predictors: dict[str, Predictor] = {}

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        """Where there is no mixture to ask, an error says why."""
        method, n_results = self.models.method, len(self.history.observations(key))
        if n_results < method.results_needed:
            raise TooFewTrialsError(n_results, method.results_needed)
        if (mixture := self.models.update(key).mixture) is None:
            raise ValueError(f"None of the kernels {list(method.kernels)} could be fitted.")
        return self.models.snapshot(key), mixture

    def weights(self, key: str) -> dict[str, float]:
        try:
            return self.fit(key)[0].kernel_weights()
        except TooFewTrialsError:
            equal = self.models.method.equal_weights(self.history.goal.task(key))
            related = self.models.related(key) if self.history.domain.parameters else {}
            return {name: w * (1 - sum(related.values())) for name, w in equal.items()} | related

    def weight_history(
        self, key: str, stored: Mapping[int, WeightsAndLosses]
    ) -> Mapping[int, WeightsAndLosses]:
        """By trial number. Before any is `stored`, the one that the next trial would get."""
        following = max((trial.number for trial in self.history.trials), default=-1) + 1
        return stored or {following: self.fit(key)[0].weights_and_losses()}

    def predictor(self, key: str) -> Predictor:
        if key not in self._predictors:
            self._predictors[key] = Predictor.of(self.fit(key)[1], self.models.notices)
        return self._predictors[key]

    def predict(
        self, key: str, table: Any, threshold: float | None, noisy: bool, pool: Pool | None = None
    ) -> Prediction:
        """At a user's points. Rows of the `pool` may be given as they stand there."""
        self.fit(key)
        history = self.history
        points = query_points(history.domain, table, history.encoded[history.tried], pool)
        return self.predictor(key).predict(points, threshold, noisy)

    def best(self, key: str, maximize: bool, within: Region | None = None) -> int | None:
        return next(iter(self.ranking(key, maximize, within).tolist()), None)

    def ranking(self, key: str, maximize: bool, within: Region | None = None) -> Indices:
        """The rows of the feasible, complete trials, best mean first. Those `within`, if any is."""
        models, history = self.models, self.history
        if (mixture := models.mixtures([key]).get(key)) is None:
            return np.zeros(0, dtype=np.intp)
        observed = history.observations(key)
        with numerics():
            finished = history.having(Status.COMPLETE) & ~history.stopped & ~history.failed
            eligible = (finished & models.eligibility.feasible)[observed.rows]
            inside = models.eligibility.repeatable[observed.rows]
            inside &= within is None or within.contains(observed.points)
            if (eligible & inside).any():
                eligible &= inside
            if not eligible.any():
                return observed.rows[eligible]
            leader = (families := models.families(key)) and families.leader
            noisy = leader if leader and models.method.specialists[leader].assumes_noise else None
            ensemble = models.specialist(key, noisy) if noisy else mixture
            means = ensemble.target_mean(observed.points[eligible])
            if noisy:
                targets = ensemble.warp.apply(observed.values[eligible])
                means += models.method.tuning.observed_share * (targets - means)
            sign, eligibles = 1 if maximize else -1, observed.take(eligible)
            worse = _is_clearly_worse(eligibles.features, sign * eligibles.values)
        return eligibles.rows[np.lexsort([-sign * observed.task.sign * means, worse])]


def _is_clearly_worse(features: Array, gains: Array) -> Mask:
    """Whether a trial is further behind the best value than noise explains, by no model.

    The values nearest the best trial vary at least as much as the noise does. A long study resolves
    its optimum far more finely than the experts can, which then take real differences for noise.
    """
    # Halves, because the difference of two huge floats can overflow.
    behind = gains.max() / 2 - gains / 2
    distances = np.linalg.norm(features - features[gains.argmax()], axis=1)
    nearest = np.argsort(distances, kind="stable")[:N_NEIGHBOURS]
    return np.asarray(behind / NOISE_RANGES > behind[nearest].max())
