"""How a long study's trials are shared between the model and the cheap strategies.

Each earns credit for a new incumbent: that gain's share of all recent gains, so that units and the
pace of convergence do not matter. Trials go by credit per trial. Where nothing makes progress they
go to the cheap strategies, which cost little and restart by themselves.
"""

import numpy as np

from hack_plugins.core.evolution import Outcomes
from hack_plugins.core.history import leads, pareto_front
from hack_plugins.core.space import FINE_GRID, Region
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.support import Array, Mask

EVOLUTION = "cma_es"
LOCAL_SEARCH = "local_search"
PARETO_EVOLUTION = "pareto_evolution"
CHEAP_STRATEGIES = EVOLUTION, LOCAL_SEARCH, PARETO_EVOLUTION
# The number of trials over which credit is counted.
CREDIT_TRIALS = 300
# The number of trials whose gains a new gain is set against.
RECENT_TRIALS = 40
# With several objectives, each trial is compared with a whole front, and so fewer count.
FRONT_CREDIT_TRIALS = 100
# A cheap strategy's credit per trial at the start, and the number of trials that are added to every
# rate's own.
INITIAL_RATE = 0.02
INITIAL_TRIALS = 10.0


def coarse(region: Region) -> Mask:
    """The parameters that the local search moves: choices, and integers with few values."""
    return region.discrete & (region.space.categorical | (region.n_levels <= FINE_GRID))


def _sizes(outcomes: Outcomes, region: Region) -> dict[str, int]:
    """How many parameters each cheap strategy moves."""
    if outcomes.losses.shape[1] > 1:
        return {PARETO_EVOLUTION: region.free.sum()}
    free = region.free & ~np.isnan(outcomes.points[outcomes.best[0]])
    few = coarse(region)
    # The evolution strategy needs a parameter with many values. Then it takes all numeric ones.
    numeric = free & ~region.space.categorical & (free & ~few).any()
    return {EVOLUTION: numeric.sum(), LOCAL_SEARCH: (free & few & ~numeric).sum()}


def cheap_share(context: Context, name: str) -> float:
    return context.once(_cheap_shares).get(name, 0.0)


def _cheap_shares(context: Context) -> dict[str, float]:
    """Together they get c / (c + m), where c is the sum of their rates and m the model's rate.

    A rate is the credit per trial, with a weight of `credit_memory` to the power of a trial's age.
    The model keeps at least `model_share` · (`long_study_trials` / n)², after n trials since the
    last edit. Each cheap strategy gets its part by its own rate.
    """
    outcomes = context.outcomes
    tuning = context.tuning
    if outcomes is None:
        return {}
    sizes = _sizes(outcomes, context.allowed)
    n_moved = sum(sizes.values())
    if not n_moved:
        return {}
    if PARETO_EVOLUTION in sizes:
        credits = _front_credits(outcomes, tuning.front_credit_lead)
    else:
        credits = _credits(outcomes)
    chosen_by = outcomes.strategies[-len(credits) :]
    weights = tuning.credit_memory ** np.arange(len(credits))[::-1]

    def rate(own: Mask, initial: float) -> float:
        earned = weights[own] @ credits[own] + initial * INITIAL_TRIALS
        return float(earned / (weights[own].sum() + INITIAL_TRIALS))

    rates = {k: rate(chosen_by == k, INITIAL_RATE * n / n_moved) for k, n in sizes.items() if n}
    cheap_rate = sum(rates.values())
    model_rate = rate(~np.isin(chosen_by, [*sizes, ""]), 0.0)
    assert tuning.long_study_trials is not None
    age = max(int(np.sum(outcomes.rows >= context.last_edit)), 1)
    least = min(tuning.model_share * (tuning.long_study_trials / age) ** 2, tuning.edited_share)
    together = min(1 - least, cheap_rate / (cheap_rate + model_rate))
    return {name: together * own / cheap_rate for name, own in rates.items()}


def _credits(outcomes: Outcomes) -> Array:
    """Of the newest trials, from 0 to 1."""
    records = np.minimum.accumulate(outcomes.feasible_losses[:, 0])
    rows = np.arange(len(records))[-CREDIT_TRIALS:]
    before, earlier = (records[np.maximum(rows - lag, 0)] for lag in (1, RECENT_TRIALS))
    return np.nan_to_num((before - records[rows]) / (earlier - records[rows]), nan=0.0)


def _front_credits(outcomes: Outcomes, full_lead: float) -> Array:
    """Of the newest trials: min(lead / `full_lead`, 1)², for a lead over the trials before it.

    Nearly every trial adds something to a front, so here the size of a gain counts.
    """
    gains = outcomes.front.scaled(outcomes.feasible_losses)
    front = outcomes.front
    earlier = gains[:-FRONT_CREDIT_TRIALS]
    newest = gains[-FRONT_CREDIT_TRIALS:]
    ahead = leads(newest, newest)
    ahead[np.triu_indices(len(newest))] = np.inf
    over_earlier = leads(newest, earlier[pareto_front(earlier)]).min(axis=1, initial=np.inf)
    over_reference = (newest - front.reference).min(axis=1)
    lead = np.min([ahead.min(axis=1), over_earlier, over_reference], axis=0)
    return np.square(np.nan_to_num(lead / full_lead).clip(0.0, 1.0))
