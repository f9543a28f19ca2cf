"""The best settings under the model, tried or not, with some parameters held at given values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.acquisition import Acquisition, Search
from hack_plugins.core.analysis.gains import expected_gains, odds_of_counting
from hack_plugins.core.analysis.queries import Analyzer
from hack_plugins.core.space import Domain, Region, Tried
from hack_plugins.core.support import Array, generator, numerics
from hack_plugins.core.tables import nearest

# The size of the largest grid that is scored whole, and the number of random starts in any other
# space.
MAX_GRID = 4096
N_RANDOM = 1024
# The number of best points that a round moves, and each round's longest move in unit lengths.
N_LEADERS = 4
MOVES = (0.5, 0.3, 0.3, 0.2, 0.1, 0.1, 0.05, 0.03, 0.01)
# A setting must be nearly as likely to be feasible, and not to fail, as the safest one is.
SAFE_SHARE = 0.9


@dataclass(frozen=True)
class Recommendation:
    """The settings that `recommend` found, and their result in the metric's units.

    Attributes:
        params: Every parameter, the fixed ones too.
        mean: The predicted result.
        lower, upper: The 95% interval of its true value, without noise.
    """

    params: Mapping[str, Any]
    mean: float
    lower: float
    upper: float


def check_fixed(fixed: object) -> dict[str, Any]:
    if fixed is not None and not isinstance(fixed, Mapping):
        raise TypeError(f'fixed must be a dict such as {{"humidity": 0.6}}, got {fixed!r}.')
    return {str(name): value for name, value in (fixed or {}).items()}


def fixed_point(domain: Domain, fixed: Mapping[str, Any]) -> Array:
    """The point (d,) with these values, and NaN for the others. Each must be in its range."""
    known = [*domain.parameters, *domain.constants]
    for name, value in fixed.items():
        if name not in known:
            raise ValueError(
                f"fixed has {name!r}, which is none of the parameters {known}. The nearest "
                f"spelling is {nearest(name, known)!r}."
            )
        parameter = domain.parameters.get(name)
        if parameter is not None and parameter.varies:
            raise ValueError(f"fixed cannot hold {name!r}, whose range varies from trial to trial.")
        legal = domain.constants[name] if parameter is None else parameter.latest
        low, high = (
            (legal.low, legal.high) if parameter is None else (parameter.low, parameter.high)
        )
        encoded = np.array(legal.encode(value))
        if not (low <= encoded <= high and legal.on_grid(encoded)):
            raise ValueError(f"fixed must give {name!r} a value in {legal}, got {value!r}.")
    return domain.encode([fixed])[0]


def recommend(
    analyzer: Analyzer,
    key: str,
    maximize: bool,
    region: Region,
    decode: Callable[[Array], Mapping[str, Any]],
) -> Recommendation:
    """The point of the region with the best expected result, among those that are safe.

    `decode` gives the parameters of an encoded point.
    """
    history = analyzer.history
    predictor = analyzer.predictor(key)
    if key not in history.goal.objectives:
        raise ValueError("metric must be an objective, and no constraint or tracked metric.")
    with numerics():
        odds = Acquisition(odds_of_counting(analyzer.models))
        ruled_out = Tried(region.space, history.points[analyzer.models.eligibility.unreliable])
        rng = generator(0, 0, "recommend")
        search = Search(odds, region, ruled_out, rng, known=history.points)
        ranked = _Ranked(search, lambda points: expected_gains(predictor, points, maximize))
        if (candidates := analyzer.models.candidates) is not None:
            _, points, is_open = candidates.open_rows(region, history.encoded[:0], keep_fixed=True)
            ranked.add(points[is_open])
        elif (grid := region.grid(MAX_GRID)) is not None:
            ranked.add(grid)
        else:
            trials = history.points[history.has_result]
            trials = np.where(np.isnan(trials), search.random(len(trials)), trials)
            ranked.add(np.vstack([region.snap(trials), search.random(N_RANDOM)]))
            for move in MOVES:
                ranked.add(search.perturbed(ranked.points[:N_LEADERS], move / 30, move))
        point = region.activate(ranked.points[:1])
    if ranked.log_odds[0] < np.log(0.5):
        analyzer.models.notices.warn(
            "The recommended setting is more likely than not to break a constraint or to fail."
        )
    prediction = predictor.predict(point)
    params = decode(history.domain.encoded_at(point)[0])
    figures = prediction.mean, prediction.lower, prediction.upper
    return Recommendation(params, *(float(one[0]) for one in figures))


class _Ranked:
    """The candidates that the region allows: the safe ones first, and each by its expected gain."""

    def __init__(self, search: Search, gain: Callable[[Array], Array]) -> None:
        self._search = search
        self._gain = gain
        self.points = np.zeros((0, len(search.space)))
        self.log_odds = np.zeros(0)
        self._gains = np.zeros(0)

    def add(self, candidates: Array) -> None:
        log_odds = self._search.score(candidates)
        allowed = candidates[np.isfinite(log_odds)]
        points = np.vstack([self.points, allowed])
        if not len(points):
            raise ValueError("No setting with these fixed values is allowed.")
        log_odds = np.append(self.log_odds, log_odds[np.isfinite(log_odds)])
        gains = np.append(self._gains, self._gain(self._search.region.activate(allowed)))
        is_risky = log_odds < log_odds.max() + np.log(SAFE_SHARE)
        order = np.lexsort([-gains, is_risky])
        self.points = points[order]
        self.log_odds = log_odds[order]
        self._gains = gains[order]
