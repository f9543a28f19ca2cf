"""A history and its snapshots -> weights, predictions and best points. Asking changes nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hack_plugins.core.history import Status
from hack_plugins.core.mixture import Atlas, Mixture, Models, Prediction, Snapshot, Standing
from hack_plugins.core.space import Pool, Region, asked_points
from hack_plugins.core.support import Indices, TooFewTrialsError, numerics

# What the noisy specialist takes for noise includes detail that it is too coarse to follow. So in
# naming the best trial, a trial's own value counts for this share.
OWN_SHARE = 0.4


class Reader:
    """Answers for both hosts, after the trials that have finished since the snapshots."""

    def __init__(self, models: Models) -> None:
        self.models, self.history = models, models.history
        self._atlases: dict[str, Atlas] = {}

    def fit(self, key: str) -> tuple[Snapshot, Mixture]:
        """Where there is no mixture to ask, an error says why."""
        method, n_results = self.models.method, len(self.history.observations(key))
        if n_results < method.results_needed:
            raise TooFewTrialsError(n_results, method.results_needed)
        step = self.models.step(key)
        if step.mixture is None:
            raise ValueError(f"None of the kernels {list(method.kernels)} could be fitted.")
        return self.models.snapshot(key), step.mixture

    def weights(self, key: str) -> dict[str, float]:
        try:
            return self.fit(key)[0].kernel_weights()
        except TooFewTrialsError:
            own = self.models.method.equal_weights(self.history.goal.task(key))
            related = self.models.related(key) if self.history.domain.parameters else {}
            return {name: w * (1 - sum(related.values())) for name, w in own.items()} | related

    def trail(self, key: str, stored: Mapping[int, Standing]) -> Mapping[int, Standing]:
        """By trial number. Before any is `stored`, the one that the next trial would get."""
        following = max((trial.number for trial in self.history.trials), default=-1) + 1
        return stored or {following: self.fit(key)[0].standing()}

    def atlas(self, key: str) -> Atlas:
        if key not in self._atlases:
            self._atlases[key] = Atlas.of(self.fit(key)[1], self.models.notices)
        return self._atlases[key]

    def predict(
        self, key: str, table: Any, threshold: float | None, noisy: bool, pool: Pool | None = None
    ) -> Prediction:
        """At a user's points. Rows of the `pool` may be given as they stand there."""
        self.fit(key)
        history = self.history
        points = asked_points(history.domain, table, history.numbers[history.tried], pool)
        return self.atlas(key).predict(points, threshold, noisy)

    def best(self, key: str, maximize: bool, within: Region | None = None) -> int | None:
        return next(iter(self.ranking(key, maximize, within).tolist()), None)

    def ranking(self, key: str, maximize: bool, within: Region | None = None) -> Indices:
        """The rows of the feasible, complete trials, best mean first. Those `within`, if any is."""
        models, history = self.models, self.history
        if (mixture := models.mixtures([key]).get(key)) is None:
            return np.zeros(0, dtype=np.intp)
        observed = mixture.observations
        with numerics():
            finished = history.having(Status.COMPLETE) & ~history.stopped
            eligible = finished[observed.rows] & models.feasible(
                models.mixtures(history.goal.bounds), observed.points, observed.rows
            )
            if within is not None and (eligible & within.contains(observed.points)).any():
                eligible &= within.contains(observed.points)
            if not eligible.any():
                return observed.rows[eligible]
            contest = models.step(key).snapshot.contest
            noisy = contest is not None and contest.leader == "noisy"
            jury = models.specialist(key, "noisy") if noisy else mixture
            means = jury.target_mean(observed.points[eligible])
            if noisy:
                means += OWN_SHARE * (jury.warp.apply(observed.values[eligible]) - means)
            means *= observed.task.sign
        return observed.rows[eligible][np.argsort(-means if maximize else means, kind="stable")]
