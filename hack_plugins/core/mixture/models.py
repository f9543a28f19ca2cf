"""The mixtures of a study's metrics, each advanced when it is first needed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hack_plugins.core.experts import SPECIALISTS, Expert, Informed, Table
from hack_plugins.core.history import History, Source
from hack_plugins.core.mixture.contest import MAX_SPECIALIST_ROWS
from hack_plugins.core.mixture.jury import Jury, WarpT_co
from hack_plugins.core.mixture.kin import Kin, kin_of
from hack_plugins.core.mixture.method import Method
from hack_plugins.core.mixture.mixture import Mixture
from hack_plugins.core.mixture.snapshot import Snapshot
from hack_plugins.core.mixture.step import Step, take_in
from hack_plugins.core.support import Array, Indices, Mask, Notices, numerics


class Models:
    """`stored` holds the snapshots to go on from, by metric.

    `sources` is None where they are not at hand. Their stored weights then stand.
    """

    def __init__(
        self,
        history: History,
        method: Method,
        stored: Mapping[str, Snapshot],
        notices: Notices,
        sources: Sequence[Source] | None = None,
    ) -> None:
        self.history, self.method, self.stored, self.notices = history, method, stored, notices
        self.sources = sources
        self._kin: dict[str, Kin] = {}
        self._held_back = False
        self._steps: dict[str, Step] = {}

    @property
    def started(self) -> bool:
        """Whether the start-up is over."""
        return not self._held_back and self.history.n_results >= self.method.results_needed

    @property
    def closed(self) -> Mask:
        """The trials whose points are not to be suggested again."""
        return self.history.failed if self.method.allow_repeats else self.history.tried

    def starting(self) -> "Models":
        """For a host that decides by itself when the start-up is over."""
        models = Models(self.history, self.method, self.stored, self.notices, self.sources)
        models._held_back = True
        return models

    def step(self, key: str) -> Step:
        """The metric must have a result."""
        if key not in self._steps:
            observed = self.history.observations(key)
            self._steps[key] = take_in(self.stored.get(key), observed, self.method, self.notices)
        return self._steps[key]

    def fitted(self, keys: Iterable[str]) -> list[str]:
        """Those of the metrics that have a result, and an expert that could be fitted."""
        return [k for k in keys if len(self.history.observations(k)) and self.step(k).is_fitted]

    def mixtures(self, keys: Iterable[str]) -> dict[str, Mixture]:
        """For those of the metrics that have one."""
        found = {key: self.step(key).mixture for key in self.fitted(keys)}
        return {key: mixture for key, mixture in found.items() if mixture is not None}

    def kin(self, key: str) -> Kin:
        """Only an objective has any."""
        if key not in self._kin:
            sources = self.sources if key in self.history.goal.objectives else None
            with numerics():
                self._kin[key] = kin_of(sources or (), self.history, key, self.notices)
        return self._kin[key]

    def related(self, key: str) -> dict[str, float]:
        """Each source's weight, rounded down so that it is short to store."""
        if not self.sources or key not in self.history.goal.objectives:
            return {}
        weights = np.floor(1e4 * (kin := self.kin(key)).weights) / 1e4
        labels = dict.fromkeys([source.label for source in self.sources], 0.0)
        return labels | dict(zip(kin.labels, weights.tolist(), strict=True))

    def snapshot(self, key: str) -> Snapshot:
        snapshot = self.step(key).snapshot
        return snapshot if self.sources is None else replace(snapshot, related=self.related(key))

    def informed(self, key: str, jury: Jury[Expert, WarpT_co]) -> Jury[Informed, WarpT_co]:
        """A jury of one that builds on the sources, with the targets and noise of this one."""
        expert = Informed.fit(jury.experts[int(jury.weights.argmax())], *self.kin(key).playing())
        return Jury(("related",), (expert,), np.ones(1), jury.warp, jury.observations)

    def snapshots(self, keys: Iterable[str]) -> dict[str, Snapshot]:
        return {k: self.snapshot(k) for k in keys if len(self.history.observations(k))}

    def specialist(self, key: str, name: str) -> Jury[Expert, Table]:
        contest, observed = self.step(key).snapshot.contest, self.history.observations(key)
        assert contest is not None
        specialist, params = SPECIALISTS[name], contest.params[contest.names.index(name)]
        warp = specialist.warp(rows := observed.bounded(MAX_SPECIALIST_ROWS))
        expert = specialist.wary(specialist.expert(rows, warp, params, 0))
        return Jury((name,), (expert,), np.ones(1), warp, observed)

    def feasible(self, constraints: Mapping[str, Mixture], points: Array, rows: Indices) -> Mask:
        """Whether these rows meet every bound: as observed or, lacking a value, as forecast.

        A row of −1 is a point that no trial has had.
        """
        met = np.ones(len(points), dtype=bool)
        for key, mixture in constraints.items():
            own = mixture.observations
            values = np.full(len(self.history.trials) + 1, np.nan)
            values[own.rows] = own.values
            values = values[rows]
            if (unknown := np.isnan(values)).any():
                values[unknown] = mixture.warp.invert(mixture.target_mean(points[unknown]))
            for bound in self.history.goal.bounds[key]:
                met &= bound.sign * (values - bound.threshold) >= 0
        return met
