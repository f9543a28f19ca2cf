"""Weighted experts that can rank points. Shapes: M experts, q queries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from hack_plugins.core.gp import OutcomeTransform, Surrogate
from hack_plugins.core.history import Observations
from hack_plugins.core.support import Array, chunks

ExpertT_co = TypeVar("ExpertT_co", bound=Surrogate, covariant=True)
WarpT_co = TypeVar("WarpT_co", bound=OutcomeTransform, covariant=True)


@dataclass(frozen=True, eq=False)
class Ensemble(Generic[ExpertT_co, WarpT_co]):
    """All that an acquisition needs. Points are in the user's units, as `Space` defines them.

    Unlike a `Mixture`, it may have no way back from its targets to the metric's units.
    """

    names: tuple[str, ...]
    experts: tuple[ExpertT_co, ...]
    weights: Array
    warp: WarpT_co
    observations: Observations

    @property
    def leader(self) -> ExpertT_co:
        return self.experts[int(self.weights.argmax())]

    def among(self, kept: Sequence[int]) -> Self:
        weights = self.weights[list(kept)]
        return replace(
            self,
            names=tuple(self.names[m] for m in kept),
            experts=tuple(self.experts[m] for m in kept),
            weights=weights / weights.sum() if len(kept) > 1 else np.ones(1),
        )

    def target_means(self, points: Array) -> Array:
        """Each expert's mean (M, q) of the warped, standardised target."""
        features = self.observations.space.features(points)
        return np.hstack(
            [[e.mean(features[part]) for e in self.experts] for part in chunks(len(features))]
        )

    def target_mean(self, points: Array) -> Array:
        return self.weights @ self.target_means(points)


AnyEnsemble = Ensemble[Surrogate, OutcomeTransform]
