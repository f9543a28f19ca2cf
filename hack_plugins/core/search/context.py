"""One suggestion that is being made, with all that a strategy may go by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hack_plugins.core.acquisition import HintPrior
from hack_plugins.core.experts import Ensemble, ExpertT_co, Mixture, Models, WarpT_co
from hack_plugins.core.gp import NOISE_FLOOR, OutcomeTransform
from hack_plugins.core.history import Observations, Task
from hack_plugins.core.space import Region, hinted_point
from hack_plugins.core.support import Array, generator, lazy

# The newest failures that the experts are conditioned on. The classifier covers the rest.
MAX_FAILED = 150


@dataclass(eq=False)
class Context:
    """A host's request for one point, and the study's models as they stand for that request.

    Attributes:
        number: The trial's. With the seed, it is the only source of randomness.
        allowed: What the user allows: the ranges, less what is fixed or constrained.
        region: The part of that which is still open to this trial.
        promised: Points (·, d) that others are going to, beyond the history's pending trials.
        states: What the strategies last asked the host to keep, by their names.
        is_modelled: Whether the experts have been fitted, and every objective has a model.
        key: The first objective's.
    """

    models: Models
    number: int
    allowed: Region
    region: Region
    promised: Array
    states: Mapping[str, Any] = field(default_factory=dict)
    is_modelled: bool = False

    def __post_init__(self) -> None:
        self.history = self.models.history
        self.method = self.models.method
        self.space = self.history.domain.space
        self.key = next(iter(self.history.goal.objectives), "")

    def generator(self, purpose: str) -> np.random.Generator:
        """This trial's randomness for one purpose, which no other draw disturbs."""
        return generator(self.method.seed, self.number, purpose)

    @lazy
    def rng(self) -> np.random.Generator:
        """The randomness of the draws that shape the acquisition."""
        return self.generator("acquisition")

    @property
    def pool(self) -> Array | None:
        """The points to choose from, if there is a pool."""
        candidates = self.models.candidates
        return None if candidates is None else candidates.usable_points

    @lazy
    def pending(self) -> Array:
        """The points (·, d) whose results are to come."""
        return np.vstack([self.history.points[self.history.pending], self.promised])

    @lazy
    def taken(self) -> Array:
        """The points that are pending, or were tried outside any outage."""
        history = self.history
        return np.vstack([history.points[history.tried & (history.outages == 0)], self.pending])

    @lazy
    def task(self) -> Task | None:
        """The first objective's task. None without a model, or while nothing has varied."""
        return (
            self.history.goal.task(self.key) if self.is_modelled and self.history.varies else None
        )

    @lazy
    def hint_prior(self) -> HintPrior | None:
        """The pull towards the user's hints, if any of them applies."""
        if not self.method.hints:
            return None
        hint = hinted_point(self.method.hints, self.history.domain, self.models.notices)
        return None if np.isnan(hint).all() else HintPrior(self.space, hint)

    @lazy
    def feasible(self) -> Observations:
        """The first objective's observations that are feasible, and could be run again."""
        observed = self.history.observations(self.key)
        eligibility = self.models.eligibility
        eligible = (eligibility.feasible & eligibility.repeatable)[observed.rows]
        return observed.take(eligible & self.allowed.contains(observed.points))

    @lazy
    def constraints(self) -> dict[str, Mixture]:
        """The `kernels` of each constraint that is in force."""
        keys = self.models.eligibility.constraints if self.is_modelled else {}
        return {key: self.kernels(key) for key in self.models.fitted(keys)}

    def kernels(self, key: str) -> Mixture:
        """The kernels whose acquisition counts for this trial. Some may be drawn by weight."""
        return self.models.update(key).for_acquisition(self.rng)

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
        failed = self.history.filled_points[self.history.failed & self.models.closed]
        points = np.vstack([self.pending, failed[-MAX_FAILED:]])
        if not len(points):
            return ensemble.weights, ensemble.experts
        features = self.space.features(points)
        means = ensemble.target_means(points)
        if ensemble.observations.task.outputs == "scaled":
            means[:] = ensemble.weights @ means
        pairs = zip(ensemble.experts, means, strict=True)
        return ensemble.weights, [e.condition_on(features, mean, NOISE_FLOOR) for e, mean in pairs]
