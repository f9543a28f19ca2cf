"""All that a strategy may go by in planning one trial."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from hack_plugins.core.acquisition import HintPrior
from hack_plugins.core.ensemble import (
    Ensemble,
    ExpertT_co,
    Mixture,
    Models,
    WarpT_co,
)
from hack_plugins.core.evolution import Outcomes
from hack_plugins.core.gp import NOISE_FLOOR, OutcomeTransform
from hack_plugins.core.history import Observations, Task, is_sole_objective
from hack_plugins.core.space import Region, hinted_point
from hack_plugins.core.strategies.surrogates import DrawnSurrogates, Surrogates
from hack_plugins.core.support import Array, generator, lazy

T = TypeVar("T")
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
    """The facts of one trial, and its models behind the protocol `Surrogates`.

    Attributes:
        pool: The points to choose from, if there is one.
        is_modelled: Whether the experts have been fitted, and every objective has a model.
        key: The first objective's.
        pending: The points (·, d) whose results are to come.
        hint: The hinted coordinates (d,), and NaN for the others.
        rng: For the draws that shape the acquisition.
    """

    def __init__(
        self,
        models: Models,
        request: Request,
        seed: int,
        pool: Array | None,
        is_modelled: bool = False,
    ) -> None:
        self._models = models
        self._computed: dict[Callable[[Context], Any], Any] = {}
        self.request = request
        self.seed = seed
        self.pool = pool
        self.is_modelled = is_modelled
        self.history = history = models.history
        self.eligibility = models.eligibility
        self.notices = models.notices
        self.method = models.method
        self.tuning = models.method.tuning
        self.space = history.domain.space
        self.allowed = request.allowed
        self.key = next(iter(history.goal.objectives), "")
        self.pending = np.vstack([history.points[history.pending], request.promised])
        self.hint = hinted_point(self.method.hints, history.domain, models.notices)
        self.rng = generator(seed, request.number, "acquisition")
        self.surrogates: Surrogates = DrawnSurrogates(models, self.rng)

    def within(self, region: Region) -> "Context":
        """The same trial, with only this part of its region open."""
        if region is self.request.region:
            return self
        request = replace(self.request, region=region)
        return Context(self._models, request, self.seed, self.pool, self.is_modelled)

    def fitted(self) -> "Context":
        """The same trial after the experts have been fitted, which takes most of its time."""
        return Context(self._models, self.request, self.seed, self.pool, self._models.fit())

    def once(self, compute: Callable[["Context"], T]) -> T:
        """The result of a function without side effects, which several callers need."""
        if compute not in self._computed:
            self._computed[compute] = compute(self)
        result: T = self._computed[compute]
        return result

    @property
    def started(self) -> bool:
        """Whether the start-up is over."""
        return self._models.started

    @property
    def last_edit(self) -> int:
        """The number of trials before the user last edited a long study, or 0."""
        return self._models.last_edit

    @lazy
    def outcomes(self) -> Outcomes | None:
        """None unless objectives are optimised in a region, and the study is long."""
        history = self.history
        start = self.tuning.long_study_trials
        if start is None or self.pool is not None or self.method.task is not None:
            return None
        is_long = history.n_results >= start and self.started
        if not (is_long and self._varies):
            return None
        return Outcomes.of(history, self.eligibility, self.allowed)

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
        return self.surrogates.constraints() if self.is_modelled else {}

    @lazy
    def feasible(self) -> Observations:
        """The first objective's observations that are feasible, and could be run again."""
        observed = self.history.observations(self.key)
        eligibility = self.eligibility
        eligible = (eligibility.feasible & eligibility.repeatable)[observed.rows]
        return observed.take(eligible & self.allowed.contains(observed.points))

    def with_running(
        self, key: str, ensemble: Ensemble[ExpertT_co, WarpT_co]
    ) -> Ensemble[ExpertT_co, WarpT_co]:
        """Conditioned on the final values that running trials' reports suggest."""
        points, values, extra_noise = self.history.running_forecasts(key)
        if not len(points):
            return ensemble
        features = self.space.features(points)
        targets = ensemble.warp.apply(values)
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
        failed = self.history.filled_points[self.history.failed & self._models.closed]
        points = np.vstack([self.pending, failed[-MAX_FAILED:]])
        if not len(points):
            return ensemble.weights, ensemble.experts
        features = self.space.features(points)
        means = ensemble.target_means(points)
        if ensemble.observations.task.outputs == "scaled":
            means[:] = ensemble.weights @ means
        pairs = zip(ensemble.experts, means, strict=True)
        return ensemble.weights, [e.condition_on(features, mean, NOISE_FLOOR) for e, mean in pairs]
