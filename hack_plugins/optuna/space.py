"""Optuna's distributions and parameters, as the core's space and points."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from hack_plugins.core.space import (
    Condition,
    Dimension,
    Pool,
    Region,
    Space,
    Tried,
    learn_condition,
)
from hack_plugins.core.support import Array, Mask, lazy

# Conditions are learnt from this many of the newest trials, besides those that show them.
CONDITION_TRIALS = 300


def extent(distribution: BaseDistribution) -> tuple[float, float, float]:
    """Its lowest value, highest value and step. For choices, those of their indices."""
    if isinstance(distribution, CategoricalDistribution):
        return 0.0, len(distribution.choices) - 1.0, 1.0
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    return float(distribution.low), float(distribution.high), float(distribution.step or 0.0)


@dataclass(frozen=True)
class Parameter:
    """One parameter over a study's history.

    A range that was changed on resume is modelled in its own units, over all that it has covered.
    A range that `varies` from trial to trial depends on other parameters. Then the model sees the
    position within the trial's own range, so that the space stays a box.
    """

    name: str
    latest: BaseDistribution
    low: float
    high: float
    varies: bool

    @classmethod
    def of(cls, name: str, history: Sequence[BaseDistribution]) -> "Parameter":
        latest = history[-1]
        # By their attributes, which compare many times faster than distributions do.
        runs = [(next(run), 1 + len(list(run))) for _, run in groupby(history, vars)]
        runs = [(key, length) for key, length in runs if _same_kind(key, latest)]
        lows, highs, _ = zip(*(extent(key) for key, _ in runs), strict=True)
        brief = sum(length <= 2 for _, length in runs[:-1])
        varies = brief >= 2 and not isinstance(latest, CategoricalDistribution)
        return cls(name, latest, min(lows), max(highs), varies)

    @lazy
    def log(self) -> bool:
        return getattr(self.latest, "log", False)

    def dimension(self, optional: bool) -> Dimension:
        if isinstance(self.latest, CategoricalDistribution):
            return Dimension.choice(self.name, len(self.latest.choices), optional)
        if self.varies:
            return Dimension(self.name, 0.0, 1.0, optional=optional)
        return Dimension(self.name, self.low, self.high, log=self.log, optional=optional)

    def range(self, distribution: BaseDistribution) -> tuple[float, float, float]:
        """The lowest coordinate, highest coordinate and step that this distribution allows."""
        low, high, step = extent(distribution)
        if self.varies:
            return 0.0, 1.0, 0.0 if self.log or low == high else step / (high - low)
        return low, high, step

    def _frame(self, distribution: BaseDistribution) -> Space:
        low, high, _ = extent(distribution)
        return Space((Dimension(self.name, low, high, log=self.log),))

    def encode(self, value: Any, distribution: BaseDistribution | None = None) -> float:
        """The coordinate of a value, or NaN if it is of another kind."""
        try:
            coordinate = float(self.latest.to_internal_repr(value))
        except ValueError:
            return np.nan
        if self.varies:
            frame = self._frame(distribution or self.latest)
            coordinate = frame.to_unit(np.array([coordinate])).item()
        return coordinate if np.isfinite(coordinate) else np.nan

    def decode(self, coordinate: float, distribution: BaseDistribution) -> Any:
        if self.varies:
            coordinate = self._frame(distribution).from_unit(np.array([coordinate])).item()
        return nearest(distribution, coordinate)

    def column(self, trials: Sequence[FrozenTrial]) -> Array:
        name = self.name
        if not self.varies and not isinstance(self.latest, CategoricalDistribution):
            values = [trial.params.get(name, np.nan) for trial in trials]
            if set(map(type, values)) <= {float, int}:  # The usual case, and much faster.
                column = np.array(values, dtype=float)
                legal = np.isfinite(column) & (column > (0 if self.log else -np.inf))
                return np.where(legal, column, np.nan)
        column = np.full(len(trials), np.nan)
        for i, trial in enumerate(trials):
            if name in trial.params:
                column[i] = self.encode(trial.params[name], trial.distributions.get(name))
        return column

    def pool_column(self, pool: Pool) -> Array:
        if isinstance(self.latest, CategoricalDistribution):
            return pool[self.name].choices(self.latest.choices)
        if self.varies:
            raise ValueError(
                f"A pool needs fixed ranges, but that of {self.name!r} keeps changing."
            )
        return pool[self.name].numbers(*extent(self.latest))


def nearest(distribution: BaseDistribution, number: float) -> Any:
    """The distribution's value that is nearest to a number, or the choice at an index."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[int(number)]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, step, value = distribution.low, distribution.step, float(number)
    if step is not None:
        value = low + round((value - low) / step) * step
    return min(max(value, low), distribution.high)


def _same_kind(a: BaseDistribution, b: BaseDistribution) -> bool:
    if isinstance(a, CategoricalDistribution) or isinstance(b, CategoricalDistribution):
        return a == b
    return getattr(a, "log", False) == getattr(b, "log", False)


class StudySpace:
    """Every parameter that the trials have had, and that has had more than one possible value.

    `asked` adds the distributions of the trial at hand, as the newest.
    """

    def __init__(
        self, trials: Sequence[FrozenTrial], asked: Mapping[str, BaseDistribution]
    ) -> None:
        self.trials = trials
        histories: dict[str, list[BaseDistribution]] = {}
        for distributions in [*(trial.distributions for trial in trials), asked]:
            for name, distribution in list(distributions.items()):
                histories.setdefault(name, []).append(distribution)
        parameters = (Parameter.of(name, histories[name]) for name in sorted(histories))
        self.parameters = {p.name: p for p in parameters if p.low < p.high}
        columns = [parameter.column(trials) for parameter in self.parameters.values()]
        self.points = np.array(columns).reshape(len(columns), len(trials)).T.copy()
        self._whole = np.array([t.state == TrialState.COMPLETE for t in trials], dtype=bool)
        finished = np.array([t.state.is_finished() and bool(t.params) for t in trials], dtype=bool)
        optional = np.isnan(self.points[finished]).any(axis=0).tolist()
        self.space = Space(tuple(map(Parameter.dimension, self.parameters.values(), optional)))

    def encode(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        """The points that a user asks about. Only a conditional parameter may be left out."""
        points = np.full((len(rows), len(self.space)), np.nan)
        for j, (name, parameter) in enumerate(self.parameters.items()):
            if parameter.varies:
                raise ValueError(f"The range of {name!r} keeps changing, so points are ambiguous.")
            for i, row in enumerate(rows):
                if name in row:
                    points[i, j] = parameter.encode(row[name])
        self.space.check(points, rows)
        return points

    def completed(self, points: Array) -> Array:
        """Failed trials' points, with random values for the parameters that they did not get to.

        Those played no part in the failure, and so must not tell it apart from a new point.
        """
        if not np.isnan(points).any():
            return points
        fillers = self.region.spread(np.random.default_rng(0).random(points.shape))
        return self.region.activate(np.where(np.isnan(points), fillers, points))

    def has_room(self) -> Callable[[Array], Mask] | None:
        """Where ranges vary: whether a point's other values leave any untried value within them."""
        varying = [p for p in self.parameters.values() if p.varies]
        if not varying:
            return None
        blank = np.array([np.nan if p.varies else 0.0 for p in self.parameters.values()])
        seen: dict[bytes, set[bytes]] = {}
        full = []
        for trial, point in zip(self.trials, self.points, strict=True):
            own = seen.setdefault((point + blank).tobytes(), set())
            own.add(point.tobytes())
            ranges = [extent(d) for p in varying if (d := trial.distributions.get(p.name))]
            sizes = [round((b - a) / step) + 1 if step else np.inf for a, b, step in ranges]
            if ranges and len(own) >= math.prod(sizes):
                full.append(point + blank)
        used_up = Tried(self.space, np.array(full).reshape(-1, len(blank)))
        return lambda points: ~used_up.has(points + blank)

    def pool_points(self, pool: Pool) -> Array:
        points = np.empty((len(pool), len(self.space)))
        for j, parameter in enumerate(self.parameters.values()):
            points[:, j] = parameter.pool_column(pool)
        return points

    @lazy
    def region(self) -> Region:
        """The latest ranges, and the conditions that the trials suggest."""
        ranges = [
            (0.0, 1.0, 0.0) if p.varies else extent(p.latest) for p in self.parameters.values()
        ]
        region = Region(self.space, *np.array(ranges).reshape(-1, 3).T)
        return replace(region, conditions=self._conditions())

    def _conditions(self) -> dict[int, Condition]:
        learnt = {}
        absent = np.isnan(self.points)
        # A parent is no rarer than its child. Ranking by that, then by name, rules out cycles.
        rank = np.argsort(np.argsort(absent.sum(axis=0), kind="stable"))
        for j in np.flatnonzero(absent[self._whole].any(axis=0)).tolist():
            # A trial that stopped early may just not have got to the parameter.
            rows = np.flatnonzero(self._whole | ~absent[:, j])
            shown = np.flatnonzero(~absent[:, j])[-CONDITION_TRIALS // 10 :]
            rows = np.union1d(rows[-CONDITION_TRIALS:], shown)
            parents = np.flatnonzero(rank < rank[j]).tolist()
            learnt[j] = learn_condition(
                ~absent[rows, j], self.points[rows], self.space.categorical, parents
            )
        return {j: learnt[j] for j in sorted(learnt, key=rank.__getitem__)}
