"""The models of a study's metrics, each updated when it is first needed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from hack_plugins.core.experts.costs import CostModel
from hack_plugins.core.experts.ensemble import AnyEnsemble, Ensemble
from hack_plugins.core.experts.failures import FailureModel
from hack_plugins.core.experts.mixture import Mixture
from hack_plugins.core.experts.snapshot import GroupWeights, Snapshot
from hack_plugins.core.experts.update import EnsembleUpdate, update_ensemble
from hack_plugins.core.history import Eligibility, History, Observations
from hack_plugins.core.options import Method
from hack_plugins.core.space import Region
from hack_plugins.core.support import Mask, Notices, lazy, numerics
from hack_plugins.core.tables import Candidates
from hack_plugins.core.transfer import StudySources

# The number of results from which a study is long, and the cheap strategies compete for its trials.
LONG_STUDY_TRIALS = 120


class Models:
    """All that has been learnt from one history. Each model is fitted when it is first needed.

    Args:
        stored: The snapshots to go on from, by metric.
        region: What the study allows, if not all of its ranges.
    """

    def __init__(
        self,
        history: History,
        method: Method,
        stored: Mapping[str, Snapshot],
        notices: Notices,
        region: Region | None = None,
    ) -> None:
        self.history = history
        self.method = method
        self.stored = stored
        self.notices = notices
        self.eligibility = Eligibility(history)
        self.failures = FailureModel(history)
        self.sources = StudySources(history, method.sources, method.usable_prior, notices)
        self._region = region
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
        """The same in the start-up, for a host that decides by itself when that is over."""
        models = Models(self.history, self.method, self.stored, self.notices, self._region)
        models._in_startup = True
        return models

    @property
    def is_long(self) -> bool:
        """Whether the study is too long for the experts to choose every trial."""
        return not self.method.is_paper and self.history.n_results >= LONG_STUDY_TRIALS

    @lazy
    def last_edit(self) -> int:
        """The number of trials before the user last edited a long study of a single objective.

        It is 0 for any other study, and for an edit that came while the study was short.
        """
        history = self.history
        tasks = history.goal.objectives
        if not self.is_long or len(tasks) > 1:
            return 0
        ((key, task),) = tasks.items()
        if not task.is_sole_objective:
            return 0
        with numerics():
            n_before = self.eligibility.last_edit(key, self._region or history.domain.region)
        return n_before if n_before >= LONG_STUDY_TRIALS else 0

    def observations(self, key: str) -> Observations:
        """The observations that the experts learn from.

        Before an edit, most trials of a long study lie at an optimum that may no longer matter.
        They would set the warp and the hyperparameters, so they are thinned out.
        """
        observed = self.history.observations(key)
        if key in self.history.goal.objectives and self.last_edit:
            with numerics():
                return observed.thinned(self.last_edit)
        return observed

    def update(self, key: str) -> EnsembleUpdate:
        """Bring the experts of a metric that has a result up to date.

        What was stored before the last edit is replayed.
        """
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
        """The mixture of each of these metrics that has one."""
        found = {key: self.update(key).mixture for key in self.fitted(keys)}
        return {key: mixture for key, mixture in found.items() if mixture is not None}

    def groups(self, key: str) -> GroupWeights | None:
        """The expert groups' weights. None unless there are specialists, and all were fitted."""
        groups = self.update(key).snapshot.groups
        return groups if groups is not None and groups.is_fitted else None

    def group_weight(self, key: str, name: str | None) -> float:
        """The weight of a specialist or, for None, of the kernels together."""
        if (groups := self.groups(key)) is None:
            return float(name is None)
        weights = groups.weights / groups.weights.sum()
        return float(dict(zip((None, *groups.names), weights, strict=True)).get(name, 0.0))

    def specialist(self, key: str, name: str) -> AnyEnsemble:
        """One specialist, as an ensemble of one."""
        groups = self.groups(key)
        assert groups is not None
        observed = self.observations(key)
        surrogate, warp = self.method.specialists[name].fit(observed, groups.params_of(name), 0)
        return Ensemble((name,), (surrogate,), np.ones(1), warp, observed)

    def fit(self) -> bool:
        """Bring up to date all that a strategy may ask for. It says whether there is a model.

        There is none during the start-up, or if no kernel could be fitted to some objective.
        """
        objectives = list(self.history.goal.objectives)
        is_modelled = self.started and self.fitted(objectives) == objectives
        if is_modelled:
            self.fitted(self.eligibility.constraints)
        return is_modelled

    @property
    def knows_costs(self) -> bool:
        """Whether the user measures the trials' costs, or a built-in prior may predict them."""
        return self.method.cost_name is not None or self.sources.prior is not None

    @lazy
    def costs(self) -> CostModel:
        return CostModel(self.history, self.method, self.sources.prior, self.notices)

    @lazy
    def candidates(self) -> Candidates | None:
        """The rows of the pool, if there is one."""
        pool = self.method.pool
        return None if pool is None else Candidates(pool, self.history.domain)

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
        self.sources.announce_prior(log)

    def snapshot(self, key: str) -> Snapshot:
        return replace(self.update(key).snapshot, related=self.sources.weights_by_label(key))

    def new_snapshots(self) -> dict[str, Snapshot]:
        """The snapshots of the objectives and constraints, if any model has been fitted."""
        if not (self.started and self._updates):
            return {}
        goal = self.history.goal
        return self.snapshots([*goal.objectives, *goal.constraints])

    def snapshots(self, keys: Iterable[str]) -> dict[str, Snapshot]:
        return {k: self.snapshot(k) for k in keys if len(self.history.observations(k))}
