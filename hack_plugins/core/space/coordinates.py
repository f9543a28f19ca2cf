"""The parameters that a model sees, and their three coordinate systems.

points    (n, d)  the user's units; a choice is its index; NaN is "not in this trial"
unit      (n, d)  numeric parameters in [0, 1], on their scales; choices as in points
features  (n, D)  what kernels see: centred numbers, one-hot choices, absence flags, descriptors
"""

import re
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hack_plugins.core.space.embedding import LABEL_SHIFT, SINGLE_SHIFT, Embedding
from hack_plugins.core.support import Array, Indices, Mask, lazy, special

# A fit solves a linear system in its hyperparameters, and the search keeps a matrix per start:
# both grow at least quadratically with the parameters.
MAX_DIMENSIONS = 500
# Every choice of a categorical parameter is a column of every candidate.
MAX_FEATURES = 10_000
# Two different choices are as far apart as the two ends of a range.
ONE_HOT = 0.5**0.5
# A missing numeric parameter sits beside the middle of its range, about as far from each value.
ABSENT = 0.5
# Numeric choices are more often quantities than labels, so their lengthscale as labels is expected
# to be longer: this is added to its log inverse square.
RANKED_SHIFT = -3.0
# A parameter with more levels than this is treated like a continuous one, and then rounded.
FINE_GRID = 16
# The name of a random seed, with or without a prefix.
_SEED = re.compile(r"(.*[\W_])?(random_?|rng_?)?seed|(.*[\W_])?random_?state", re.IGNORECASE)

Scale = Literal["linear", "log", "logit"]
# To each scale and back, and the open interval on which it is defined.
SCALES: dict[str, tuple[Any, Any]] = {
    "linear": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    # The lambdas put off the import of SciPy.
    "logit": (lambda x: special.logit(x), lambda x: special.expit(x)),
}
SCALE_LIMITS = {"linear": (-np.inf, np.inf), "log": (0.0, np.inf), "logit": (0.0, 1.0)}


class TooManyParametersError(ValueError):
    """The space is too large to model."""


@dataclass(frozen=True)
class Dimension:
    """One parameter. `step` is 0 where it is continuous.

    Attributes:
        optional: Some points lack it.
        n_ranked: If it indexes choices, the number of first ones that are rising numbers. Those
            may be mere labels, so a model sees both the index and the choice.
        embedding: The descriptors of its choices, if it has any.
    """

    name: str
    low: float
    high: float
    step: float = 0.0
    scale: Scale = "linear"
    categorical: bool = False
    optional: bool = False
    n_ranked: int = 0
    embedding: Embedding | None = None

    @classmethod
    def choice(cls, name: str, n_choices: int, optional: bool = False) -> "Dimension":
        return cls(name, 0.0, n_choices - 1.0, 1.0, categorical=True, optional=optional)


@dataclass(frozen=True, eq=False)
class Layout:
    """Which lengthscale each feature has, as `owner`. The first `n_numeric` features are numeric.

    Each dimension has one, which all its features share, so that choices have no order. Numeric
    choices have their order as a feature, listed in `ranks`, and a further lengthscale for their
    one-hot features. The fit then decides whether they are quantities or labels.

    The last lengthscales belong to blocks of descriptors. `blocks` holds the dimension of each, and
    what is added to the usual mean of its prior.
    """

    owner: Indices
    n_numeric: int
    n_dimensions: int
    ranks: tuple[int, ...] = ()
    blocks: tuple[tuple[int, float], ...] = ()

    @property
    def n_lengthscales(self) -> int:
        return self.n_dimensions + len(self.ranks) + len(self.blocks)

    @lazy
    def lengthscale_dimension(self) -> Indices:
        """The one that each lengthscale belongs to."""
        ranked = self.owner[list(self.ranks)]
        described = [j for j, _ in self.blocks]
        return np.array([*range(self.n_dimensions), *ranked, *described], dtype=np.intp)

    @lazy
    def dimension(self) -> Indices:
        """The one that each feature comes from."""
        return self.lengthscale_dimension[self.owner]

    @lazy
    def of_choices(self) -> Indices:
        """The lengthscales that belong to choices, without those of single descriptors."""
        is_of_choices = self.prior_shift != SINGLE_SHIFT
        is_of_choices[np.delete(self.owner[: self.n_numeric], self.ranks)] = False
        return np.flatnonzero(is_of_choices)

    @lazy
    def prior_shift(self) -> Array:
        """What is added to the usual prior mean of each log inverse squared lengthscale."""
        shift = np.zeros(self.n_dimensions)
        shift[[j for j, _ in self.blocks]] = LABEL_SHIFT
        return np.array([*shift, *[RANKED_SHIFT] * len(self.ranks), *(s for _, s in self.blocks)])


@dataclass(frozen=True)
class Space:
    """The frame of a model. Points may lie outside its ranges."""

    dimensions: tuple[Dimension, ...]

    def __post_init__(self) -> None:
        if len(self) > MAX_DIMENSIONS:
            raise TooManyParametersError(
                f"HACK models at most {MAX_DIMENSIONS} parameters, got {len(self)}. "
                "Fix some of them, or use a sampler such as TPE."
            )
        if len(self.layout.owner) > MAX_FEATURES:
            raise TooManyParametersError(
                f"HACK models at most {MAX_FEATURES:,} numeric parameters and choices in all, got "
                f"{len(self.layout.owner):,}. Give an ordered list of choices as an integer."
            )

    def __len__(self) -> int:
        return len(self.dimensions)

    @lazy
    def names(self) -> tuple[str, ...]:
        return tuple(d.name for d in self.dimensions)

    @lazy
    def digest(self) -> str:
        """Equal for two spaces in which the same hyperparameters mean the same."""
        stored = {"linear": False, "log": True}
        frame = [
            (d.name, float(d.low), float(d.high), stored.get(d.scale, d.scale), d.categorical)
            for d in self.dimensions
        ]
        embeddings = [(j, one.digest) for j, one in self.embeddings.items()]
        return f"{zlib.crc32(ascii([*frame, *embeddings]).encode()):08x}"

    @lazy
    def embeddings(self) -> dict[int, Embedding]:
        """The descriptors' embeddings, by dimension."""
        return {j: d.embedding for j, d in enumerate(self.dimensions) if d.embedding is not None}

    @lazy
    def categorical(self) -> Mask:
        return np.array([d.categorical for d in self.dimensions], dtype=bool)

    @lazy
    def seeds(self) -> Indices:
        """The dimensions that are random seeds, unless all are. A model sees them as constant."""
        found = [
            j
            for j, d in enumerate(self.dimensions)
            if d.step == 1 and not d.categorical and _SEED.fullmatch(d.name)
        ]
        return np.array(found if len(found) < len(self) else [], dtype=np.intp)

    @lazy
    def has_optional(self) -> bool:
        return any(d.optional for d in self.dimensions)

    @lazy
    def one_hot(self) -> Mask:
        """Which dimensions have a feature per choice: the categorical ones, and numeric choices."""
        return np.array([d.categorical or d.n_ranked for d in self.dimensions], dtype=bool)

    @lazy
    def numeric(self) -> Indices:
        return np.flatnonzero(~self.categorical)

    @lazy
    def fine(self) -> Indices:
        """The features of the numeric parameters that are continuous, or nearly."""
        numeric = (self.dimensions[j] for j in self.numeric)
        return np.flatnonzero([d.high - d.low >= FINE_GRID * d.step for d in numeric])

    @lazy
    def _nonlinear(self) -> dict[str, Mask]:
        scales = np.array([d.scale for d in self.dimensions])
        return {scale: scales == scale for scale in set(scales.tolist()) - {"linear"}}

    @lazy
    def scaling(self) -> tuple[Array, Array]:
        """The origin and width of each unit coordinate, on its parameter's scale."""
        ends = np.array([[d.low for d in self.dimensions], [d.high for d in self.dimensions]])
        low, high = self._rescaled(ends)
        return low, np.where(self.categorical | (high == low), 1.0, high - low)

    @lazy
    def indicators(self) -> tuple[Indices, Array, Indices]:
        """The dimension and choice of each one-hot feature, and the dimension of each flag."""
        choices = [
            (j, choice)
            for j, d in enumerate(self.dimensions)
            if self.one_hot[j]
            for choice in range(int(d.high) + 1)
        ]
        owner, choice = np.array(choices, dtype=np.intp).reshape(-1, 2).T
        flagged = [j for j in self.numeric if self.dimensions[j].optional]
        return owner, choice.astype(float), np.array(flagged, dtype=np.intp)

    @lazy
    def layout(self) -> Layout:
        one_hot, choice, flagged = self.indicators
        n_ranked = np.array([d.n_ranked for d in self.dimensions], dtype=np.intp)
        further = len(self) - 1 + np.cumsum(n_ranked > 0)
        shared = np.where(choice < n_ranked[one_hot], further[one_hot], one_hot)
        owner = np.concatenate([self.numeric, shared, flagged])
        ranks = tuple(np.flatnonzero(n_ranked[self.numeric]).tolist())
        blocks: list[tuple[int, float]] = []
        for j, embedding in self.embeddings.items():
            owner = np.append(owner, len(self) + len(ranks) + len(blocks) + embedding.blocks)
            blocks += [(j, shift) for shift in embedding.shifts]
        return Layout(owner, len(self.numeric), len(self), ranks, tuple(blocks))

    def _rescaled(self, points: Array, back: bool = False) -> Array:
        points = np.array(points, dtype=float)
        for scale, columns in self._nonlinear.items():
            points[..., columns] = SCALES[scale][back](points[..., columns])
        return points

    def to_unit(self, points: Array) -> Array:
        origin, width = self.scaling
        return (self._rescaled(points) - origin) / width

    def from_unit(self, unit: Array) -> Array:
        origin, width = self.scaling
        return self._rescaled(origin + unit * width, back=True)

    def unit_features(self, unit: Array) -> Array:
        one_hot, choice, flagged = self.indicators
        if len(self.seeds):
            unit = unit.copy()
            unit[:, self.seeds] = np.where(np.isnan(unit[:, self.seeds]), np.nan, 0.5)
        numeric = unit[:, self.numeric] - 0.5
        numeric[np.isnan(numeric)] = 0.0
        if len(self.layout.owner) == len(self.numeric):
            return numeric
        flags = ABSENT * np.isnan(unit[:, flagged])
        indices = np.round(unit * self.scaling[1]) if self.layout.ranks else unit
        described = [
            one.at(np.round(unit[:, j] * self.scaling[1][j] / self.dimensions[j].step))
            for j, one in self.embeddings.items()
        ]
        return np.hstack([numeric, ONE_HOT * (indices[:, one_hot] == choice), flags, *described])

    def absent(self, features: Array) -> Mask:
        """Which parameters (n, d) the points with these features lack."""
        one_hot, _, flagged = self.indicators
        owners = np.eye(len(self))[[*one_hot, *flagged]]
        owners[: len(one_hot)] *= self.categorical
        marks = (features[:, len(self.numeric) :][:, : len(owners)] != 0) @ owners
        return np.asarray((marks > 0) != self.categorical)

    def features(self, points: Array) -> Array:
        return self.unit_features(self.to_unit(points))
