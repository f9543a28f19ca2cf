"""Terms from what the user knew beforehand: hints, and earlier studies."""

from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.history import Observations
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, doubled_ranks, special
from hack_plugins.core.transfer import SourceModel

# The strength of the prior around the hints, and its half-life in results.
HINT_STRENGTH = 3.0
HINT_HALF_LIFE = 12
# A hint is taken to be right to about this share of the range. Two choices are 1 apart.
HINT_WIDTH = 0.2
CHOICE_WIDTH = 0.7
# In a source's standard deviations: a gain below about this hardly counts.
SOFTNESS = 0.1


@dataclass(frozen=True, eq=False)
class HintPrior:
    """A decaying log prior around the hints (πBO; Hvarfner et al., 2022), with a Cauchy's tails.

    `hint` (d,) is NaN where there is none.
    """

    space: Space
    hint: Array
    strength: float = HINT_STRENGTH

    def after(self, observed: Observations) -> "HintPrior":
        """The prior after these results. It decays the faster, the more of them beat the hint."""
        strength = self.strength / (1 + (len(observed) / HINT_HALF_LIFE) ** 2)
        if (loss := observed.task.loss(observed.values)) is not None:
            nearest = self(observed.features, None).argmax()
            strength *= (doubled_ranks(-loss)[nearest] / (2 * len(observed))) ** 2
        return replace(self, strength=strength)

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        space = self.space
        owner = self.space.layout.dimension
        counts = ~np.isnan(self.hint) & ~space.absent(features)
        widths = np.where(np.arange(len(owner)) < len(space.numeric), HINT_WIDTH, CHOICE_WIDTH)
        gaps = (features - space.features(self.hint[None])) * counts[:, owner] / widths
        squares = gaps**2 @ np.eye(len(space))[owner]
        if gradient is not None:
            gradient -= 2 * self.strength * gaps / widths / (1 + squares[:, owner])
        return np.asarray(-self.strength * np.log1p(squares).sum(axis=1))


@dataclass(frozen=True, eq=False)
class PortfolioGain:
    """The log of the sources' mean gain over `best_f`, their best at the points taken so far.

    So the first points suit different sources (Wistuba et al., 2018).
    """

    sources: SourceModel
    best_f: Array

    @classmethod
    def of(cls, sources: SourceModel, taken: Array) -> "PortfolioGain":
        """The gain over the points with the features `taken`."""
        tasks = sources.tasks(taken) if len(taken) else np.zeros((0, len(sources.weights)))
        return cls(sources, tasks.max(axis=0, initial=-1.0))

    def __call__(self, features: Array, gradient: Array | None) -> Array:
        (values, pull_back) = self.sources.basis(features)
        weights = self.sources.weights
        excess = (values @ self.sources.loadings.T - self.best_f) / SOFTNESS
        gain = np.logaddexp(excess, 0.0) @ weights
        if gradient is not None:
            by_tasks = special.expit(excess) * weights / (SOFTNESS * gain[:, None])
            gradient += pull_back(by_tasks @ self.sources.loadings)
        return np.asarray(np.log(gain))
