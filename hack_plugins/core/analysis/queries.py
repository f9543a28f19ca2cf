"""Weights, predictions and the recommended trial. Asking for them changes nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hack_plugins.core.acquisition import expected_distance
from hack_plugins.core.analysis.confirmation import Confirmation, Reruns
from hack_plugins.core.ensemble import (
    Mixture,
    Models,
    Prediction,
    Snapshot,
    WeightsAndLosses,
)
from hack_plugins.core.history import Status, Target
from hack_plugins.core.prediction import Predictor
from hack_plugins.core.space import Pool, Region, query_points
from hack_plugins.core.support import Array, Indices, Mask, TooFewTrialsError, numerics

# Twice the range of ten values is about six standard deviations.
N_NEIGHBOURS = 10
NOISE_RANGES = 2.0


class Analyzer:
    """It serves both hosts, after the trials that have finished since the snapshots.

    `predictors` are any that the host has at hand for these models, by metric.
    """

    def __init__(self, models: Models, predictors: Mapping[str, Predictor] | None = None) -> None:
        self.models = models
        self.history = models.history
        self._predictors = dict(predictors or {})

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        """Where there is no mixture to ask, an error says why."""
        method = self.models.method
        n_results = len(self.history.observations(key))
        if n_results < method.results_needed:
            raise TooFewTrialsError(n_results, method.results_needed)
        if (mixture := self.models.update(key).mixture) is None:
            raise ValueError(f"None of the kernels {list(method.kernels)} could be fitted.")
        return self.models.snapshot(key), mixture

    def weights(self, key: str) -> dict[str, float]:
        try:
            return self.fit(key)[0].kernel_weights()
        except TooFewTrialsError:
            initial = self.models.method.initial_weights(self.history.goal.task(key))
            related = self.models.related(key) if self.history.domain.parameters else {}
            return {name: w * (1 - sum(related.values())) for name, w in initial.items()} | related

    def weight_history(
        self, key: str, stored: Mapping[int, WeightsAndLosses]
    ) -> Mapping[int, WeightsAndLosses]:
        """By trial number. Before any is `stored`, the one that the next trial would get."""
        following = max((trial.number for trial in self.history.trials), default=-1) + 1
        return stored or {following: self.fit(key)[0].weights_and_losses()}

    def predictor(self, key: str) -> Predictor:
        return self._predictor(key, self.fit(key)[1])

    def _predictor(self, key: str, mixture: Mixture) -> Predictor:
        if key not in self._predictors:
            self._predictors[key] = Predictor.of(mixture, self.models.method, self.models.notices)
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
        """The rows of the feasible, complete trials, best mean first. Those `within`, if any is.

        The winner of `confirm` leads. Of a setting's trials, the one nearest their mean does.
        For a target, the best is the one with the least expected distance from its middle.
        """
        if (mixture := self.models.mixtures([key]).get(key)) is None:
            return np.zeros(0, dtype=np.intp)
        observed = self.history.observations(key)
        eligible = self._eligible(key, within)
        if not eligible.any():
            return observed.rows[eligible]
        candidates = observed.take(eligible)
        task = observed.task
        predicted, variances = self._predictor(key, mixture).moments(candidates.points)
        replicates = candidates.replicates
        tuning = self.models.method.tuning
        share = tuning.observed_share / (1 + (len(observed) / tuning.observed_half_life) ** 2)
        with numerics():
            pooled = replicates.means(candidates.values)
            firsts = replicates.firsts[replicates.labels]
            means = ((1 - share) * predicted + share * pooled)[firsts]
            if isinstance(task, Target):
                losses = expected_distance(means, variances[firsts], task.centre, task.centre)
                pooled_gains = -task.loss(pooled)
            else:
                sign = 1 if maximize else -1
                losses = -sign * means
                pooled_gains = sign * pooled
            worse = _is_clearly_worse(candidates.features, candidates.values, pooled_gains)
            untypical = np.abs(candidates.values - pooled)
        unconfirmed = np.ones(len(candidates), dtype=bool)
        if (winner := Reruns(self.history, key).winner) is not None:
            unconfirmed = replicates.labels != replicates.find(self.history.points[[winner]])
        return candidates.rows[np.lexsort([untypical, losses, worse, unconfirmed])]

    def nearest(self, key: str, within: Region | None = None) -> Indices:
        """The rows of the feasible, complete trials, the nearest to the target first."""
        observed = self.history.observations(key)
        candidates = observed.take(self._eligible(key, within))
        assert isinstance(observed.task, Target)
        return candidates.rows[np.argsort(observed.task.loss(candidates.values), kind="stable")]

    def _eligible(self, key: str, within: Region | None) -> Mask:
        """Which observations may be recommended."""
        history = self.history
        eligibility = self.models.eligibility
        observed = history.observations(key)
        with numerics():
            finished = history.having(Status.COMPLETE) & ~history.stopped & ~history.failed
            eligible = (finished & eligibility.feasible & ~history.refuted(key))[observed.rows]
            inside = eligibility.repeatable[observed.rows]
            inside &= within is None or within.contains(observed.points)
        return eligible & inside if (eligible & inside).any() else eligible

    def _leaders(self, key: str, within: Region) -> Indices:
        ranking = self.ranking(key, self.history.goal.task(key).sign > 0, within)
        if not len(ranking):
            raise ValueError("confirm needs a feasible, complete trial. Run some trials first.")
        return ranking

    def next_reruns(
        self, key: str, within: Region, n_runs: int
    ) -> tuple[str, list[dict[str, Any]]]:
        """The stage and the settings of the next batch of `confirm`, of `n_runs` in all."""
        reruns = Reruns(self.history, key)
        stage, rows = reruns.next_batch(self._leaders(key, within), n_runs)
        return stage, [reruns.params(row, place) for place, row in enumerate(rows)]

    def confirmation(self, key: str, within: Region) -> Confirmation:
        """As it stands. Until the race is over, it is of the leader."""
        reruns = Reruns(self.history, key)
        row = self._leaders(key, within)[0] if reruns.winner is None else reruns.winner
        with numerics():
            return reruns.confirmation(int(row))


def _is_clearly_worse(features: Array, values: Array, pooled: Array) -> Mask:
    """Whether a setting's mean gain is further behind the best than noise explains, by no model.

    The values nearest the best trial vary at least as much as the noise does. A long study resolves
    its optimum far more finely than the experts can, which then take real differences for noise.
    """
    distances = np.linalg.norm(features - features[pooled.argmax()], axis=1)
    nearest = np.argsort(distances, kind="stable")[:N_NEIGHBOURS]
    # Halves, because the difference of two huge floats can overflow.
    behind = pooled.max() / 2 - pooled / 2
    return np.asarray(behind / NOISE_RANGES > np.ptp(values[nearest] / 2))
