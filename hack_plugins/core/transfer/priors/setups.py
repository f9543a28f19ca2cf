"""What a study's objective may hold fixed, judged by its parameters' names and ranges.

A range is the user's own belief about where the best value lies. A setup's *shortfall* is the most
that it expects to gain by taking one parameter out of the middle of its range, in the normal scores
that the network predicts. Its log odds fall by SHORTFALL_PENALTY · (shortfall − USUAL_SHORTFALL)₊.

Shapes: V setups, C columns of the network.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.support import Array
from hack_plugins.core.transfer.priors.costs import log_cost
from hack_plugins.core.transfer.priors.facts import ModelFacts
from hack_plugins.core.transfer.priors.family import Family, Penalties, Setup, letters
from hack_plugins.core.transfer.priors.matches import fixed_values
from hack_plugins.core.transfer.priors.network import load_network
from hack_plugins.core.transfer.priors.recognition import Recognised

# The middle of a range leaves out this share of it at each end.
EDGE = 0.25
# Common ranges have shortfalls below 0.3, and those that miss the best value have 0.5 or more.
SHORTFALL_PENALTY = 15.0
USUAL_SHORTFALL = 0.2
# People also cap a range for its cost. So a gain counts less by this much per nat of further cost.
COST_PENALTY = 0.4
# Each setup costs a pass through the network. Those below this share of the leader are left out.
MIN_ODDS = 0.2
# A setting's loss per half a width beyond the known range, and the most half widths that count.
EXCESS_LOSS = 1.5
MAX_EXCESS = 2.0
# The values that are compared, over an input's known range and over the middle of the user's.
N_KNOWN = 25
N_MIDDLE = 9


@dataclass(frozen=True, eq=False)
class Setups:
    """The likely setups of one model.

    Attributes:
        weights: (V,), which sum to 1.
        untuned: (V, C) the columns, where a study does not set them.
        shifts: (V, C) what is added to the columns that it does set.
        doubt: In nats, how much the ranges speak against all of them. It is 0 for usual ranges.
        penalties: Those of the setup that the names make likeliest.
    """

    weights: Array
    untuned: Array
    shifts: Array
    doubt: float
    penalties: Penalties

    @classmethod
    def of(cls, model: Recognised, facts: ModelFacts | None) -> "Setups":
        fixed = dict(facts.fixed) if facts else {}
        by_names = _odds_by_names(model, fixed)
        odds_by_columns = _distinct_setups(model, by_names, fixed)
        untuned, shifts = np.hsplit(np.array(list(odds_by_columns)), 2)
        odds = np.array(list(odds_by_columns.values()))
        excess = np.maximum(_shortfalls(model, untuned, shifts) - USUAL_SHORTFALL, 0.0)
        odds = odds / odds.max() * np.exp(-SHORTFALL_PENALTY * excess)
        kept = odds >= MIN_ODDS * odds.max()
        doubt = max(-float(np.log(odds.sum())), 0.0)
        weights = odds[kept] / odds[kept].sum()
        return cls(weights, untuned[kept], shifts[kept], doubt, _penalties(model, by_names))


def _odds_by_names(model: Recognised, fixed: Mapping[str, Any]) -> dict[Setup, float]:
    names = {*model.prefix, "".join(model.prefix), *map(letters, fixed)}
    names |= {one.spelling for one in model.matches.values()}
    tuned = {one.input.name for one in model.matches.values()}
    return {setup: setup.odds_given(names, tuned) for setup in model.family.setups}


def _penalties(model: Recognised, odds: Mapping[Setup, float]) -> Penalties:
    own = max(odds, key=odds.__getitem__).tuned_length_penalties
    tunes_length = any(one.input.costs_in_proportion for one in model.matches.values())
    return own if own and tunes_length else model.family.penalties


def _distinct_setups(
    model: Recognised, by_names: Mapping[Setup, float], fixed: Mapping[str, Any]
) -> dict[tuple[float, ...], float]:
    """The odds that the names give to each setup, by its untuned columns and then its shifts.

    Setups that differ only in what is tuned or `fixed` count as one.
    """
    family = model.family
    tuned = {one.input.name for one in model.matches.values()}
    known = fixed_values(family, fixed)
    odds: dict[tuple[float, ...], float] = defaultdict(float)
    for setup, own_odds in by_names.items():
        values = {k: v for k, v in setup.values.items() if k not in tuned} | known
        key = (*family.encode(values).clip(-1, 1), *_shift(family, setup))
        odds[key] += own_odds
    return odds


def _shift(family: Family, setup: Setup) -> Array:
    """What the setup's `factor` adds to the columns (C,). A scale input is logarithmic."""
    if setup.factor == 1:
        return 0 * family.encode({})
    name = family.scale_input
    return family.encode({name: setup.factor}) - family.encode({name: 1.0})


def _middles(model: Recognised) -> dict[int, Array]:
    """`N_MIDDLE` values across the middle of each numeric parameter's range, by column."""
    found = {}
    for one in model.matches.values():
        values = np.interp(np.linspace(0, one.knots[-1], 41), one.knots, one.columns[:, 0])
        if not one.input.choices and np.isfinite(values).any():
            shares = np.linspace(EDGE, 1 - EDGE, N_MIDDLE)
            found[model.family.columns[one.input.name].start] = np.nanquantile(values, shares)
    return found


def _shortfalls(model: Recognised, untuned: Array, shifts: Array) -> Array:
    """Each setup's (V,), with the other parameters at the centres of their ranges."""
    family = model.family
    network = load_network(family.name)
    loadings = network.weights @ network.loadings
    middles = _middles(model)
    centres = untuned.copy()
    for column, middle in middles.items():
        centres[:, column] = middle[N_MIDDLE // 2] + shifts[:, column]
    known = np.tile(np.linspace(-1, 1, N_KNOWN), (len(untuned), 1))
    shortfalls = np.zeros(len(untuned))
    for column in middles:
        points = np.repeat(centres[:, None], N_KNOWN + N_MIDDLE, axis=1)
        points[..., column] = np.hstack([known, middles[column] + shifts[:, [column]]])
        excess = (np.abs(points[..., column]) - 1).clip(0, MAX_EXCESS)
        scores = network(points.clip(-1, 1))[0] @ loadings - EXCESS_LOSS * excess
        costs = log_cost(family, network.cost, points)[0]
        scores -= COST_PENALTY * np.maximum(costs - costs[:, N_KNOWN:].max(axis=1)[:, None], 0)
        shortfalls = np.maximum(shortfalls, scores.max(axis=1) - scores[:, N_KNOWN:].max(axis=1))
    return shortfalls
