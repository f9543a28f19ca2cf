"""Weights, predictions and the recommended trial. Asking for them changes nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hack_plugins.core.acquisition import expected_distance
from hack_plugins.core.analysis.confirmation import Confirmation, Reruns
from hack_plugins.core.analysis.prediction.predictor import Predictor
from hack_plugins.core.experts import Mixture, Models, Prediction, Snapshot, WeightsAndLosses
from hack_plugins.core.gp import GaussianProcess, OutcomeTransform
from hack_plugins.core.history import ESTIMATE, Observations, Target, pareto_front
from hack_plugins.core.space import Region
from hack_plugins.core.support import Array, Indices, Mask, Notices, TooFewTrialsError, numerics
from hack_plugins.core.tables import query_points
from hack_plugins.core.transfer import RELATED

# The weight of a setting's observed mean beside the model's prediction, and its half-life in
# results. What a model takes for noise includes detail that it is too coarse to follow.
OBSERVED_SHARE = 0.4
OBSERVED_HALF_LIFE = 40
# Twice the range of ten values is about six standard deviations.
N_NEIGHBOURS = 10
NOISE_RANGES = 2.0
# Where runs diverge, only the better half of those values shows the noise.
ROBUST_QUANTILE = 0.5
NOISY = "noisy"
# How far a diverged run is behind a typical one, in multiples of the study's gain.
DIVERGED_SPANS = 2.0


class Analyzer:
    """Answers both hosts' queries about a study.

    Attributes:
        predictors: Those that have been made so far, by metric. Their Markov chains are slow.
    """

    def __init__(self, models: Models) -> None:
        self.models = models
        self.history = models.history
        self.predictors: dict[str, Predictor] = {}

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        """Where there is no mixture to ask, an error says why."""
        method = self.models.method
        n_results = len(self.history.observations(key))
        if n_results < method.results_needed:
            raise TooFewTrialsError(n_results, method.results_needed)
        if (mixture := self.models.update(key).mixture) is None:
            raise ValueError(f"None of the kernels {list(method.kernels)} could be fitted.")
        snapshot = self.models.update(key).snapshot
        # A study that was loaded without its earlier studies keeps their stored weights.
        had_sources = any(label.startswith(RELATED) for label in snapshot.related)
        lacks_sources = had_sources and not method.sources
        return snapshot if lacks_sources else self.models.snapshot(key), mixture

    def weights(self, key: str) -> dict[str, float]:
        try:
            return self.fit(key)[0].kernel_weights()
        except TooFewTrialsError:
            initial = self.models.method.initial_weights(self.history.goal.task(key))
            has_space = bool(self.history.domain.parameters)
            related = self.models.sources.weights_by_label(key) if has_space else {}
            return {name: w * (1 - sum(related.values())) for name, w in initial.items()} | related

    def weight_history(
        self, key: str, stored: Mapping[int, WeightsAndLosses]
    ) -> Mapping[int, WeightsAndLosses]:
        """The weights by trial number or, before any are `stored`, those of the next trial."""
        following = max((trial.number for trial in self.history.trials), default=-1) + 1
        return stored or {following: self.fit(key)[0].weights_and_losses()}

    def predictor(self, key: str) -> Predictor:
        return self._predictor(key, self.fit(key)[1])

    def _predictor(self, key: str, mixture: Mixture) -> Predictor:
        if key not in self.predictors:
            self.predictors[key] = Predictor.of(mixture, self.models.method, self.models.notices)
        return self.predictors[key]

    def predict(self, key: str, table: Any, threshold: float | None, noisy: bool) -> Prediction:
        """Predict at a user's points. Rows of the pool may be given as they stand there."""
        pool = self.models.method.pool
        self.fit(key)
        history = self.history
        points = query_points(history.domain, table, history.encoded[history.tried], pool)
        return self.predictor(key).predict(points, threshold, noisy)

    def best(self, key: str, maximize: bool, within: Region) -> int | None:
        return next(iter(self.ranking(key, maximize, within).tolist()), None)

    def ranking(
        self,
        key: str,
        maximize: bool,
        within: Region,
        among: Mask | None = None,
        by_model: bool = True,
    ) -> Indices:
        """The rows of the trials that may be named, best first.

        The winner of `confirm` leads. Settings go by their expected value or, if not `by_model`,
        by the mean of their results. For a target, the best is the nearest to its middle. Of a
        setting's trials, the one nearest their mean comes first.
        """
        observed = self.history.observations(key)
        with numerics():
            candidates = observed.take(
                self.models.eligibility.nameable(within, among)[observed.rows]
            )
        if not len(candidates):
            return candidates.rows
        task = observed.task
        replicates = candidates.replicates
        sign = 1 if maximize else -1
        with numerics():
            pooled = replicates.means(candidates.values)
            pooled_gains = -task.loss(pooled) if isinstance(task, Target) else sign * pooled
            untypical = np.abs(candidates.values - pooled)
        keys = [untypical, -pooled_gains]
        if by_model and self.models.mixtures([key]):
            keys = [untypical, *self._judged(key, candidates, pooled, sign)]
        if (winner := Reruns(self.history, key).winner) is not None:
            keys.append(replicates.labels != replicates.find(self.history.points[[winner]]))
        return candidates.rows[np.lexsort(keys)]

    def _judged(
        self, key: str, candidates: Observations, pooled: Array, sign: int
    ) -> tuple[Array, Mask]:
        """Each candidate's expected loss, and whether it is clearly worse than the best.

        The loss blends a model's prediction with the mean of the setting's own results. The kernels
        would blame a diverged run on its neighbours, so beside any the noisy specialist predicts.
        """
        n_results = len(self.history.observations(key))
        share = OBSERVED_SHARE / (1 + (n_results / OBSERVED_HALF_LIFE) ** 2)
        task = candidates.task
        predictor = self._predictor(key, self.models.mixtures([key])[key])
        predicted, variances = predictor.moments(candidates.points)
        firsts = candidates.replicates.firsts[candidates.replicates.labels]
        with numerics():
            means = ((1 - share) * predicted + share * pooled)[firsts]
            if isinstance(task, Target):
                losses = expected_distance(means, variances[firsts], task.centre, task.centre)
                return losses, _is_clearly_worse(candidates, -task.loss(pooled))
            if (robust := self._robust_model(key)) is None:
                return -sign * means, _is_clearly_worse(candidates, sign * pooled)
            gp, warp = robust
            gains = (1 - share) * gp.mean(candidates.features) + share * warp.apply(pooled)
            return -gains[firsts], _is_clearly_worse(candidates, sign * pooled, ROBUST_QUANTILE)

    def _robust_model(self, key: str) -> tuple[GaussianProcess, OutcomeTransform] | None:
        """The noisy specialist and its warp, if runs diverge.

        They do if it has set aside a result that is far worse than a typical first one, at a
        setting that it ranks in the better half.
        """
        groups = self.models.groups(key)
        if groups is None or NOISY not in groups.names:
            return None
        specialist = self.models.specialist(key, NOISY)
        (gp,) = specialist.experts
        assert isinstance(gp, GaussianProcess)
        observed = self.history.observations(key)
        far_behind = observed.typical_value - observed.task.sign * DIVERGED_SPANS * observed.span
        is_outlier = ~np.isnan(gp.data.noise)  # No other result has a noise of its own.
        has_any = observed.gains.min() < observed.task.sign * far_behind
        diverged = has_any & is_outlier & (gp.data.targets <= specialist.warp.apply(far_behind))
        diverged &= (expected := gp.leave_one_out()[0]) > np.median(expected)
        return (gp, specialist.warp) if diverged.any() else None

    def front(self, within: Region, among: Mask | None = None, by_model: bool = False) -> Indices:
        """The rows of the Pareto front of the trials that may be named, by the first objective."""
        history = self.history
        with numerics():
            rows = np.flatnonzero(self.models.eligibility.nameable(within, among))
        gains = history.gains[rows]
        for k, (key, task) in enumerate(history.goal.objectives.items() if by_model else ()):
            gains[:, k] = task.sign * self.predictor(key).moments(history.points[rows])[0]
        front = np.arange(len(rows))[pareto_front(gains)]
        return rows[front[np.argsort(-gains[front, 0], kind="stable")]]

    def _leaders(self, key: str, within: Region) -> Indices:
        ranking = self.ranking(key, self.history.goal.task(key).sign > 0, within)
        if not len(ranking):
            raise ValueError(
                "confirm needs a feasible, complete trial whose setting has not failed or broken a "
                "constraint in half of its runs. Run some trials first."
            )
        return ranking

    def next_reruns(
        self, key: str, within: Region, n_runs: int, singly: bool
    ) -> tuple[str, list[dict[str, Any]]]:
        """The stage and the settings of the next batch of `confirm`, of `n_runs` in all.

        If the winner's runs come `singly`, the rest can go to another setting should it go wrong.
        """
        reruns = Reruns(self.history, key)
        stage, rows = reruns.next_batch(self._leaders(key, within), n_runs)
        rows = rows[:1] if singly and stage == ESTIMATE else rows
        return stage, [reruns.params(row, place) for place, row in enumerate(rows)]

    def confirmation(self, key: str, within: Region, is_final: bool) -> Confirmation:
        """The leader's confirmation as it stands. A final one warns if anything is amiss."""
        reruns = Reruns(self.history, key)
        row = int(self._leaders(key, within)[0])
        with numerics():
            confirmation = reruns.confirmation(row)
        if is_final and (caveat := reruns.caveat(row, self.models.eligibility.went_wrong)):
            Notices().warn(caveat)
        return confirmation


def _is_clearly_worse(candidates: Observations, pooled: Array, quantile: float = 1.0) -> Mask:
    """Whether a setting's mean gain is further behind the best than noise explains, by no model.

    The values nearest the best trial vary at least as much as the noise does. A long study resolves
    its optimum far more finely than the experts can, which then take real differences for noise.
    That variation is measured from the best of them to this quantile.
    """
    features = candidates.features
    distances = np.linalg.norm(features - features[pooled.argmax()], axis=1)
    nearest = np.argsort(distances, kind="stable")[:N_NEIGHBOURS]
    # Halves, because the difference of two huge floats can overflow.
    halves = candidates.task.sign * candidates.values[nearest] / 2
    spread = np.quantile(halves.max() - halves, quantile)
    return np.asarray((pooled.max() / 2 - pooled / 2) / NOISE_RANGES > spread)
