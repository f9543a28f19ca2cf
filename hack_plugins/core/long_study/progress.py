"""How a long study's trials are shared between the model and the cheap strategies.

Each earns credit for a new incumbent: that gain's share of all recent gains, so that units and the
pace of convergence do not matter. Trials go by credit per trial. Where nothing makes progress they
go to the cheap strategies, which cost little and restart by themselves.
"""

import numpy as np

from hack_plugins.core.experts import LONG_STUDY_TRIALS
from hack_plugins.core.history import leads, pareto_front
from hack_plugins.core.long_study.outcomes import Outcomes
from hack_plugins.core.search import Context
from hack_plugins.core.space import Region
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
# The share of a trial's credit that is left one trial later.
CREDIT_MEMORY = 0.98
# Full credit on a front is for lying this share of its extent beyond it.
FULL_LEAD = 0.1
# The least share that the model keeps once a study is long. It falls with the square of the length.
MODEL_SHARE = 0.25
# That length counts from the user's last edit, right after which the model has this share.
EDITED_SHARE = 0.75


def _sizes(outcomes: Outcomes, region: Region) -> dict[str, int]:
    """How many parameters each cheap strategy moves."""
    if outcomes.losses.shape[1] > 1:
        return {PARETO_EVOLUTION: region.free.sum()}
    free = region.free & ~np.isnan(outcomes.points[outcomes.best[0]])
    few = region.coarse
    # The evolution strategy needs a parameter with many values. Then it takes all numeric ones.
    numeric = free & ~region.space.categorical & (free & ~few).any()
    return {EVOLUTION: numeric.sum(), LOCAL_SEARCH: (free & few & ~numeric).sum()}


def cheap_shares(context: Context, outcomes: Outcomes) -> dict[str, float]:
    """Each cheap strategy's share of the trials.

    Together they get c / (c + m), where c is the sum of their rates and m the model's rate.
    A rate is the credit per trial, with a weight of CREDIT_MEMORY to the power of a trial's age.
    The model keeps at least MODEL_SHARE · (LONG_STUDY_TRIALS / n)², after n trials since the
    last edit. Each cheap strategy gets its part by its own rate.
    """
    sizes = _sizes(outcomes, context.allowed)
    n_moved = sum(sizes.values())
    if not n_moved:
        return {}
    credits = _front_credits(outcomes) if PARETO_EVOLUTION in sizes else _credits(outcomes)
    chosen_by = outcomes.strategies[-len(credits) :]
    weights = CREDIT_MEMORY ** np.arange(len(credits))[::-1]

    def rate(own: Mask, initial: float) -> float:
        earned = weights[own] @ credits[own] + initial * INITIAL_TRIALS
        return float(earned / (weights[own].sum() + INITIAL_TRIALS))

    rates = {k: rate(chosen_by == k, INITIAL_RATE * n / n_moved) for k, n in sizes.items() if n}
    cheap_rate = sum(rates.values())
    model_rate = rate(~np.isin(chosen_by, [*sizes, ""]), 0.0)
    age = max(int(np.sum(outcomes.rows >= context.models.last_edit)), 1)
    least = min(MODEL_SHARE * (LONG_STUDY_TRIALS / age) ** 2, EDITED_SHARE)
    together = min(1 - least, cheap_rate / (cheap_rate + model_rate))
    return {name: together * own / cheap_rate for name, own in rates.items()}


def _credits(outcomes: Outcomes) -> Array:
    """The credit of each of the newest trials, from 0 to 1."""
    records = np.minimum.accumulate(outcomes.feasible_losses[:, 0])
    rows = np.arange(len(records))[-CREDIT_TRIALS:]
    before, earlier = (records[np.maximum(rows - lag, 0)] for lag in (1, RECENT_TRIALS))
    return np.nan_to_num((before - records[rows]) / (earlier - records[rows]), nan=0.0)


def _front_credits(outcomes: Outcomes) -> Array:
    """The newest trials' credits: min(lead / FULL_LEAD, 1)², for a lead over earlier trials.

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
    return np.square(np.nan_to_num(lead / FULL_LEAD).clip(0.0, 1.0))
