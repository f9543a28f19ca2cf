"""The models of a study's metrics, each updated when it is first needed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from hack_plugins.core.ensemble.costs import CostModel
from hack_plugins.core.ensemble.ensemble import AnyEnsemble, Ensemble
from hack_plugins.core.ensemble.failures import FailureModel
from hack_plugins.core.ensemble.groups import fit_expert
from hack_plugins.core.ensemble.mixture import Mixture
from hack_plugins.core.ensemble.snapshot import GroupWeights, Snapshot
from hack_plugins.core.ensemble.update import EnsembleUpdate, update_ensemble
from hack_plugins.core.history import Eligibility, History, Observations, is_sole_objective
from hack_plugins.core.options import Method
from hack_plugins.core.priors import BuiltInPrior, built_in_prior, has_misled, unmatched_message
from hack_plugins.core.space import Region
from hack_plugins.core.support import Mask, Notices, lazy, numerics
from hack_plugins.core.transfer import (
    RELATED,
    FittedSource,
    SourceLibrary,
    SourceWeights,
    weigh_sources,
)


class Models:
    """`stored` holds the snapshots to go on from, by metric.

    `sources` is None where they are not at hand. Their stored weights then stand, and so does
    that of a built-in prior beside them. `region` is what the study allows, if not all its ranges.
    """

    def __init__(
        self,
        history: History,
        method: Method,
        stored: Mapping[str, Snapshot],
        notices: Notices,
        sources: SourceLibrary | None = None,
        region: Region | None = None,
    ) -> None:
        self.history = history
        self.method = method
        self.stored = stored
        self.notices = notices
        self.sources = sources
        self.failures = FailureModel(history)
        self._region = region
        self.eligibility = Eligibility(history)
        self._source_weights: dict[str, SourceWeights] = {}
        self._updates: dict[str, EnsembleUpdate] = {}
        self._in_startup = False

    @property
    def started(self) -> bool:
        """Whether the start-up is over."""
        return not self._in_startup and self.history.n_results >= self.method.results_needed

    @property
    def closed(self) -> Mask:
        """The trials whose points are not to be suggested again."""
        closed = self.history.failed if self.method.allow_repeats else self.history.tried
        return closed & ~self.failures.retriable

    def starting(self) -> "Models":
        """For a host that decides by itself when the start-up is over."""
        models = Models(
            self.history, self.method, self.stored, self.notices, self.sources, self._region
        )
        models._in_startup = True
        return models

    @lazy
    def last_edit(self) -> int:
        """The number of trials before the user last edited a long study of a single objective.

        It is 0 for any other study, and for an edit that came while the study was short.
        """
        history = self.history
        start = self.method.tuning.long_study_trials
        tasks = history.goal.objectives
        if start is None or history.n_results < start or len(tasks) > 1:
            return 0
        ((key, task),) = tasks.items()
        if not is_sole_objective(task):
            return 0
        with numerics():
            n_before = self.eligibility.last_edit(key, self._region or history.domain.region)
        return n_before if n_before >= start else 0

    def observations(self, key: str) -> Observations:
        """Those that the experts learn from.

        Before an edit, most trials of a long study lie at an optimum that may no longer matter.
        They would set the warp and the hyperparameters, so they are thinned out.
        """
        observed = self.history.observations(key)
        if key in self.history.goal.objectives and self.last_edit:
            with numerics():
                return observed.thinned(self.last_edit)
        return observed

    def update(self, key: str) -> EnsembleUpdate:
        """The metric must have a result. What was stored before the last edit is replayed."""
        if key not in self._updates:
            stored = self.stored.get(key)
            n_before = self.last_edit
            if (
                stored
                and n_before
                and stored.last_trial <= self.history.trials[n_before - 1].number
            ):
                stored = None
            self._warn_of_refuted(key)
            observed = self.observations(key)
            self._updates[key] = update_ensemble(stored, observed, self.method, self.notices)
        return self._updates[key]

    def _warn_of_refuted(self, key: str) -> None:
        history = self.history
        for row in np.flatnonzero(history.refuted(key)).tolist():
            self.notices.warn(
                f"Trial {history.trials[row].number} has the value "
                f"{history.reported_values(key)[row]:g}, which the repeats of its setting refute. "
                "It is left out. Check whether it was mistyped."
            )

    def fitted(self, keys: Iterable[str]) -> list[str]:
        """Those of the metrics that have a result, and an expert that could be fitted."""
        return [k for k in keys if len(self.history.observations(k)) and self.update(k).is_fitted]

    def mixtures(self, keys: Iterable[str]) -> dict[str, Mixture]:
        """For those of the metrics that have one."""
        found = {key: self.update(key).mixture for key in self.fitted(keys)}
        return {key: mixture for key, mixture in found.items() if mixture is not None}

    def groups(self, key: str) -> GroupWeights | None:
        """None unless the metric has specialists, and all could be fitted."""
        groups = self.update(key).snapshot.groups
        return groups if groups is not None and groups.is_fitted else None

    def specialist(self, key: str, name: str) -> AnyEnsemble:
        """As an ensemble of one."""
        groups = self.groups(key)
        assert groups is not None
        observed = self.observations(key)
        expert = self.method.specialists[name]
        surrogate, warp = fit_expert(expert, observed, groups.params_of(name), 0)
        return Ensemble((name,), (surrogate,), np.ones(1), warp, observed)

    def fit(self) -> bool:
        """Bring up to date all that a strategy may ask for. It says whether there is a model.

        There is none during the start-up, or if no kernel could be fitted to some objective.
        """
        objectives = list(self.history.goal.objectives)
        is_modelled = self.started and self.fitted(objectives) == objectives
        if is_modelled:
            self.fitted(self.eligibility.constraints)
        for key in objectives:
            self.source_weights(key)
        return is_modelled

    @lazy
    def prior(self) -> BuiltInPrior | None:
        """The built-in prior that applies, if any."""
        if (prior := self.method.usable_prior) is None:
            return None
        with numerics():
            return built_in_prior(self.history.domain, prior)

    @lazy
    def costs(self) -> CostModel:
        return CostModel(self.history, self.method, self.prior, self.notices)

    def announce(self, log: Callable[[str], None]) -> None:
        """Log the seeds and the prior that are used, and the end of the budget."""
        space = self.history.domain.space
        for name in (space.names[j] for j in space.seeds.tolist()):
            message = f"HACK takes {name!r} for a random seed, and draws it at random."
            self.notices.inform(f"seed:{name}", message, log)
        if not (self.history.domain.stated or self.history.finished.any()):
            return
        with numerics():
            is_spent = self.method.budget is not None and self.costs.spent >= self.method.budget
        if is_spent:
            message = f"The budget of {self.method.budget:g} is spent, so HACK now ignores costs."
            self.notices.inform("budget", message, log)
        if self.prior is not None:
            self.notices.inform(self.prior.label, self.prior.message, log)
        elif self.method.names_prior and isinstance(self.method.prior, str):
            self.notices.warn(unmatched_message(self.method.prior, self.history.domain))

    def _prior_sources(self, key: str) -> dict[str, FittedSource]:
        """By label. One objective of several may be the loss, or a cost such as time or size."""
        if (prior := self.prior) is None or has_misled(self.history, key):
            return {}
        with numerics():
            return prior.sources(with_cost=len(self.history.goal.objectives) > 1)

    def source_weights(self, key: str) -> SourceWeights:
        """Only an objective has any."""
        if key not in self._source_weights:
            is_objective = key in self.history.goal.objectives
            priors = self._prior_sources(key) if is_objective else {}
            with numerics():
                library = self.sources if is_objective else None
                earlier = library.modelled(self.history, key, self.notices) if library else {}
                found = weigh_sources(earlier | priors, self.history.observations(key))
            self._source_weights[key] = found
        return self._source_weights[key]

    def related(self, key: str) -> dict[str, float]:
        """Each source's weight by its label, rounded down so that it is short to store."""
        if not (self.sources or self.prior) or key not in self.history.goal.objectives:
            return {}
        found = self.source_weights(key)
        weights = np.floor(1e4 * found.weights) / 1e4
        named = self.sources.named if self.sources else []
        labels = dict.fromkeys([source.label for source in named], 0.0)
        labels |= {self.prior.label: 0.0} if self.prior else {}
        return labels | dict(zip(found.labels, weights.tolist(), strict=True))

    def snapshot(self, key: str) -> Snapshot:
        snapshot = self.update(key).snapshot
        if self.sources is None and any(label.startswith(RELATED) for label in snapshot.related):
            return snapshot
        return replace(snapshot, related=self.related(key))

    def new_snapshots(self) -> dict[str, Snapshot]:
        """Of the objectives and constraints. There are none unless a model has been fitted."""
        if not (self.started and self._updates):
            return {}
        goal = self.history.goal
        return self.snapshots([*goal.objectives, *goal.constraints])

    def snapshots(self, keys: Iterable[str]) -> dict[str, Snapshot]:
        return {k: self.snapshot(k) for k in keys if len(self.history.observations(k))}
