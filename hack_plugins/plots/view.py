"""A line or a plane through the space, along which a mixture is drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.analysis import Analyzer, Predictor
from hack_plugins.core.experts import Mixture
from hack_plugins.core.history import History
from hack_plugins.core.space import Domain, Region, Space, encode_params
from hack_plugins.core.support import Array
from hack_plugins.plots.style import log_ticks, text

# Points along a line, and along each side of a plane.
RESOLUTION = {1: 200, 2: 60}
MAX_HELD_SHOWN = 5
# Of more choices than this, an axis shows only those with the best trials.
MAX_CHOICES = 60


@dataclass(frozen=True)
class View:
    """One metric's predictions. `at` holds the values at which other parameters are held."""

    predictor: Predictor
    history: History
    key: str
    metric: str
    at: Mapping[str, Any]

    @classmethod
    def of(cls, analyzer: Analyzer, key: str, metric: str, at: Mapping[str, Any] | None) -> "View":
        return cls(analyzer.predictor(key), analyzer.history, key, metric, at or {})

    @property
    def domain(self) -> Domain:
        return self.history.domain

    @property
    def mixture(self) -> Mixture:
        return self.predictor.mixture

    @property
    def region(self) -> Region:
        return self.domain.region

    @property
    def choices(self) -> dict[str, Sequence[Any]]:
        """The values of each parameter whose coordinate is an index."""
        return {p.name: p.known.choices for p in self.domain.columns if p.latest.indexed}


class Section:
    """A grid over one or two parameters, the first changing fastest.

    The others are held at the observation that the task cares most about.

    Attributes:
        trials: For each parameter, its coordinate in every trial.
    """

    def __init__(self, view: View, params: Sequence[str] | None) -> None:
        self.view = view
        self.space = view.region.space
        names = list(self.space.names)
        self.params = names[:2] if params is None else list(params)
        if len(set(self.params)) != len(self.params) or len(self.params) not in RESOLUTION:
            raise ValueError(
                f"params must be one or two different names of {names}, got {params!r}."
            )
        for name in [*self.params, *view.at]:
            if name not in names:
                raise ValueError(f"The parameter must be one of {names}, got {name!r}.")
            if name in view.at and np.isnan(
                view.domain.parameters[name].latest.encode(view.at[name])
            ):
                raise ValueError(f"at must give a legal value for {name!r}.")
        self.columns = [names.index(name) for name in self.params]
        self.ticks = [self._ticks(j) for j in self.columns]
        self.held = self._held()
        grid = np.tile(self.held, (math.prod(map(len, self.ticks)), 1))
        grid[:, self.columns] = np.stack(np.meshgrid(*self.ticks), -1).reshape(len(grid), -1)
        self.points = view.region.activate(grid)
        self.trials = view.history.points[:, self.columns].T
        self.categorical = self.space.one_hot[self.columns]
        # Choices stand side by side, whichever of them are shown.
        self._indices: dict[int, list[int]] = {}
        for k in np.flatnonzero(self.categorical).tolist():
            self._indices[k] = self.ticks[k].astype(int).tolist()
            places = {index: place for place, index in enumerate(self._indices[k])}
            self.trials[k] = [places.get(index, np.nan) for index in self.trials[k].tolist()]
            self.ticks[k] = np.arange(float(len(places)))

    def _has_too_many(self, j: int) -> bool:
        return bool(self.space.one_hot[j] and self.space.dimensions[j].high >= MAX_CHOICES)

    def _ranked_points(self) -> Array:
        """The observed points that have the shown parameters, and then the others, best first."""
        observed = self.view.mixture.observations
        distance = observed.task.loss(observed.values)
        if distance is None:
            distance = np.square(observed.features).sum(axis=1)
        lacking = np.isnan(observed.points[:, self.columns]).sum(axis=1)
        return np.asarray(observed.points[np.lexsort([distance, lacking])])

    def _ticks(self, j: int) -> Array:
        d = self.space.dimensions[j]
        region = self.view.region
        n = RESOLUTION[len(self.params)]
        if self._has_too_many(j):
            tried = dict.fromkeys(np.nan_to_num(self._ranked_points()[:, j]).tolist())
            return np.array(list(tried)[:MAX_CHOICES])
        if self.space.one_hot[j]:
            return np.arange(d.high + 1)
        ticks = Space((d,)).from_unit(np.linspace(0, 1, n)[:, None])[:, 0].clip(d.low, d.high)
        step = region.step[j]
        origin = region.low[j]
        return np.unique(origin + step * np.round((ticks - origin) / step)) if step else ticks

    def _held(self) -> Array:
        """The point at which the other parameters are held."""
        ranked = self._ranked_points()
        # Each parameter comes from the first row that has it, for a slice that changes branch.
        held = ranked[np.isnan(ranked).argmin(axis=0), np.arange(len(self.space))]
        domain = self.view.domain
        at = [name in self.view.at for name in self.space.names]
        given = encode_params(domain.columns, [self.view.at])
        (point,) = domain.points(np.where(at, given, domain.encoded_at(held[None])))
        return np.where(at, point, held)

    def shaped(self, values: Array) -> Array:
        return values.reshape([len(ticks) for ticks in reversed(self.ticks)])

    def axis(self, k: int) -> dict[str, Any]:
        """Plotly's settings for the axis of the k-th parameter."""
        name = self.params[k]
        d = self.space.dimensions[self.columns[k]]
        title = text(name) + (
            " (position in its range)" if self.view.domain.parameters[name].varies else ""
        )
        settings: dict[str, Any] = {"title": title, "type": "log" if d.scale == "log" else "linear"}
        if name not in self.view.choices:
            return settings | (log_ticks(d.low, d.high) if d.scale == "log" else {})
        choices = self.view.choices[name]
        shown = self._indices.get(k, range(len(choices)))
        labels = [text(choices[index]) for index in shown]
        ticks = {"tickvals": list(range(len(labels))), "ticktext": labels, "zeroline": False}
        return settings | ticks

    def subtitle(self) -> str:
        """Where the other parameters are held."""
        choices = self.view.choices
        (held,) = self.view.domain.encoded_at(self.view.region.activate(self.held[None]))
        parts = [
            text(f"{name} = {choices[name][int(x)] if name in choices else format(x, '.3g')}")
            for name, x in zip(self.space.names, held, strict=True)
            if name not in self.params and not np.isnan(x)
        ]
        more = ", ..." if len(parts) > MAX_HELD_SHOWN else ""
        held_at = f"At {', '.join(parts[:MAX_HELD_SHOWN])}{more}. " if parts else ""
        if any(map(self._has_too_many, self.columns)):
            return f"{held_at}Only the choices with the best trials are shown."
        return held_at and f"{held_at}All trials are shown."
