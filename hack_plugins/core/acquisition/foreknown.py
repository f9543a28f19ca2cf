"""What a point is worth by what the user knew beforehand: hints, and earlier studies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from hack_plugins.core.experts import Earlier, opinions
from hack_plugins.core.history import Observations
from hack_plugins.core.mixture import Kin
from hack_plugins.core.space import Space
from hack_plugins.core.support import Array, doubled_ranks

# A hint is taken to be right to about this share of the range. Two choices are 1 apart.
HINT_WIDTH, CHOICE_WIDTH = 0.2, 0.7
# The lean's strength at first, in nats, and the results after which it has halved.
LEAN, LEAN_TRIALS = 3.0, 12
# These start-up trials are the nearest to the hints of so many points that fill the space.
LEANING_STARTS, N_LEANING_STARTS = (0, 1, 3), 64
# The sources choose this many start-up trials. A blind one then shows whether they were right.
N_PORTFOLIO = 4
# In a source's standard deviations: a gain below about this hardly counts.
SOFTNESS = 0.1


@dataclass(frozen=True, eq=False)
class Lean:
    """A fading log prior around the hints (Hvarfner et al., 2022), with a Cauchy's tails.

    `hint` (d,) is NaN where there is none.
    """

    space: Space
    hint: Array
    strength: float = LEAN

    def after(self, observed: Observations) -> "Lean":
        """It fades with the results, and the faster the more of them beat the hints' own."""
        strength = LEAN / (1 + (len(observed) / LEAN_TRIALS) ** 2)
        if (distance := observed.task.remoteness(observed.values)) is not None:
            nearest = self(observed.features, None).argmax()
            strength *= (doubled_ranks(-distance)[nearest] / (2 * len(observed))) ** 2
        return Lean(self.space, self.hint, strength)

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        space, owner = self.space, self.space.layout.owner
        counts = ~np.isnan(self.hint) & ~space.absent(rows)
        widths = np.where(space.categorical, CHOICE_WIDTH, HINT_WIDTH)[owner]
        gaps = (rows - space.features(self.hint[None])) * counts[:, owner] / widths
        squares = gaps**2 @ np.eye(len(space))[owner]
        if gradient is not None:
            gradient -= 2 * self.strength * gaps / widths / (1 + squares[:, owner])
        return np.asarray(-self.strength * np.log1p(squares).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Before this study has a model: the sources' mean gain over the points taken so far.

    So the first points suit different sources (Wistuba et al., 2018).
    """

    sources: Sequence[Earlier]
    weights: Array
    bars: Array

    @classmethod
    def of(cls, kins: Sequence[Kin], taken: Array) -> "Portfolio":
        """`taken` holds features."""
        each = [kin.playing() for kin in kins]
        sources = [source for own, _ in each for source in own]
        said = opinions(sources, taken)[0] if len(taken) else np.zeros((0, len(sources)))
        return cls(sources, np.concatenate([w for _, w in each]), said.max(axis=0, initial=-1.0))

    def __call__(self, rows: Array, gradient: Array | None) -> Array:
        said, pull_back = opinions(self.sources, rows)
        excess = (said - self.bars) / SOFTNESS
        gain = np.logaddexp(excess, 0.0) @ self.weights
        if gradient is not None:
            gradient += pull_back(expit(excess) * self.weights / (SOFTNESS * gain[:, None]))
        return np.asarray(np.log(gain))
