"""All that a strategy may go by in planning one trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import HintPrior
from hack_plugins.core.ensemble import (
    LONG_HISTORY,
    NEGLIGIBLE_WEIGHT,
    AnyEnsemble,
    Ensemble,
    ExpertT_co,
    Mixture,
    Models,
    WarpT_co,
    active,
    contending,
)
from hack_plugins.core.evolution import Outcomes
from hack_plugins.core.gp import NOISE_FLOOR, GaussianProcess, OutcomeTransform
from hack_plugins.core.history import Observations, Task, is_one_of_several, is_sole_objective
from hack_plugins.core.space import Region, hinted_point
from hack_plugins.core.support import Array, generator, lazy

# The newest failures that the experts are conditioned on. The classifier covers the rest.
MAX_FAILED = 150


@dataclass(frozen=True, eq=False)
class Request:
    """One point that is asked for.

    Attributes:
        number: With the seed, the only source of its randomness.
        allowed: What the user allows: the ranges, less what is fixed or constrained.
        region: The part of that which is still open to this trial.
        promised: Points (·, d) that others are going to, beyond the history's pending trials.
        states: What the strategies last asked the host to keep, by their names.
    """

    number: int
    allowed: Region
    region: Region
    promised: Array
    states: Mapping[str, Any] = field(default_factory=dict)


class Context:
    """`pool` holds the points to choose from, if there is one.

    Attributes:
        key: The first objective's.
        pending: The points (·, d) whose results are to come.
        hint: The hinted coordinates (d,), and NaN for the others.
        rng: For the draws that shape the acquisition.
    """

    def __init__(self, models: Models, request: Request, seed: int, pool: Array | None) -> None:
        self.models, self.request, self.seed, self.pool = models, request, seed, pool
        self.history, self.method, self.tuning = models.history, models.method, models.method.tuning
        history, objectives = self.history, list(self.history.goal.objectives)
        self.space, self.allowed = history.domain.space, request.allowed
        self.key = next(iter(objectives), "")
        self.pending = np.vstack([history.points[history.pending], request.promised])
        self.hint = hinted_point(self.method.hints, history.domain, models.notices)
        self.rng = generator(seed, request.number, "acquisition")

    @lazy
    def is_modelled(self) -> bool:
        """Whether the start-up is over, and every objective has a model. Asking fits them."""
        objectives = list(self.history.goal.objectives)
        return self.models.started and self.models.fitted(objectives) == objectives

    @lazy
    def outcomes(self) -> Outcomes | None:
        """None unless objectives are optimised in a region, and the study is long."""
        history, start = self.history, self.tuning.long_study_trials
        if start is None or self.pool is not None or self.method.task is not None:
            return None
        is_long = history.n_results >= start and self.models.started
        if not (is_long and self._varies):
            return None
        return Outcomes.of(history, self.models.eligibility, self.allowed)

    @property
    def _varies(self) -> bool:
        return any(self.history.observations(key).varies for key in self.history.goal.objectives)

    @lazy
    def taken(self) -> Array:
        """The points that are pending, or were tried outside any outage."""
        history = self.history
        return np.vstack([history.points[history.tried & (history.outages == 0)], self.pending])

    @lazy
    def task(self) -> Task | None:
        """The first objective's. None without a model, or while every objective is constant."""
        return self.history.goal.task(self.key) if self.is_modelled and self._varies else None

    @lazy
    def is_single_objective(self) -> bool:
        """Whether one objective is being optimised with a model."""
        return self.task is not None and is_sole_objective(self.task)

    @lazy
    def hint_priors(self) -> list[HintPrior]:
        """One, or none without hints."""
        prior = HintPrior(self.space, self.hint, self.tuning.hint_strength)
        return [] if np.isnan(self.hint).all() else [prior]

    @lazy
    def constraints(self) -> dict[str, Mixture]:
        keys = self.models.fitted(self.models.eligibility.constraints if self.is_modelled else ())
        return {key: self.kernels(key) for key in keys}

    @lazy
    def feasible(self) -> Observations:
        """The first objective's observations that are feasible, and could be run again."""
        observed, eligibility = self.history.observations(self.key), self.models.eligibility
        eligible = (eligibility.feasible & eligibility.repeatable)[observed.rows]
        return observed.take(eligible & self.allowed.contains(observed.points))

    def kernels(self, key: str) -> Mixture:
        """The kernel experts whose acquisition counts for this trial.

        In a long study, and for one objective of several, that is one expert, drawn by weight. A
        task that reduces the variance always needs their disagreement.
        """
        update, observed = self.models.update(key), self.models.observations(key)
        is_lazy = self.tuning.lazy_refit
        is_costly = len(observed) > LONG_HISTORY or is_one_of_several(observed.task)
        if is_lazy and is_costly and observed.task.outputs != "scaled":
            weights = update.snapshot.weights
            kept = active(weights)
            drawn = self.rng.choice(len(weights), p=weights * kept / (weights @ kept))
            if (alone := update.among(np.arange(len(weights)) == drawn)) is not None:
                return alone
        if (mixture := update.mixture) is None:
            raise LinAlgError("no expert could be conditioned on the results")
        if self.method.mode == "cat":
            return mixture.among([int(self.rng.choice(len(mixture.weights), p=mixture.weights))])
        kept = active(mixture.weights) if is_lazy else mixture.weights > NEGLIGIBLE_WEIGHT
        if is_lazy and is_sole_objective(observed.task):
            kept = contending(mixture.weights, self.tuning.min_weight_ratio)
        return mixture.among(np.flatnonzero(kept).tolist())

    def surrogate(self, key: str, base: Ensemble[GaussianProcess, OutcomeTransform]) -> AnyEnsemble:
        """An objective's model, which builds on the sources as often as their weight says."""
        weights = self.models.source_weights(key).weights
        if len(weights) and self.rng.random() < weights.sum():
            return self.with_running(key, self.models.transfer(key, base))
        return self.with_running(key, base)

    def with_running(
        self, key: str, ensemble: Ensemble[ExpertT_co, WarpT_co]
    ) -> Ensemble[ExpertT_co, WarpT_co]:
        """Conditioned on the final values that running trials' reports suggest."""
        points, values, extra_noise = self.history.previews(key)
        if not len(points):
            return ensemble
        features, targets = self.space.features(points), ensemble.warp.apply(values)
        experts = (e.condition_on(features, targets, np.nan, extra_noise) for e in ensemble.experts)
        return replace(ensemble, experts=tuple(experts))

    def fantasize(
        self, ensemble: Ensemble[ExpertT_co, OutcomeTransform]
    ) -> tuple[Array, Sequence[ExpertT_co]]:
        """The weights and experts, had the pending trials come out at their posterior means.

        So batches spread out (kriging believer; Ginsbourger et al., 2010). Failed trials that are
        not to be retried count too, or their unseen values would attract the search for ever.

        Where the task is to reduce the variance, all experts take the mixture's mean, which settles
        their disagreement there too. Otherwise each takes its own, which leaves its mean as it is.
        """
        failed = self.history.filled_points[self.history.failed & self.models.closed]
        points = np.vstack([self.pending, failed[-MAX_FAILED:]])
        if not len(points):
            return ensemble.weights, ensemble.experts
        features, means = self.space.features(points), ensemble.target_means(points)
        if ensemble.observations.task.outputs == "scaled":
            means[:] = ensemble.weights @ means
        pairs = zip(ensemble.experts, means, strict=True)
        return ensemble.weights, [e.condition_on(features, mean, NOISE_FLOOR) for e, mean in pairs]
