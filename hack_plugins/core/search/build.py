"""A plan's acquisition function: its own terms, and those that all strategies share."""

from hack_plugins.core.acquisition import (
    Acquisition,
    LogTerm,
    Separation,
    Term,
    log_feasibility,
    success_terms,
    survival_terms,
)
from hack_plugins.core.history import History
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.spending import cost_terms
from hack_plugins.core.search.strategy import SearchPlan

# The number of the last finished trials whose failures set the level of the barrier.
RECENT_TRIALS = 8
# The number of failures among them from which a barrier keeps trials near successes.
BARRIER_FAILURES = 3
# A trial keeps this far from every pending one, in unit lengths. A confident model would put a
# whole batch on its optimum.
MIN_SEPARATION = 0.02


def build_acquisition(context: Context, plan: SearchPlan) -> tuple[Acquisition, Acquisition]:
    """A plan's acquisition function, and its cheaper stand-in."""
    shared = _shared_terms(context, bool(plan.terms)) if context.is_modelled else []
    full = Acquisition([*shared, *plan.terms])
    return full, Acquisition([*shared, *plan.cheap_terms]) if plan.cheap_terms else full


def _shared_terms(context: Context, has_gain: bool) -> list[LogTerm]:
    """One term or more for each feature that the study uses. They need the fitted experts."""
    history = context.history
    terms: list[LogTerm] = [
        Term.single(context.fantasize(m), log_feasibility(history.goal.constraints[key], m.warp))
        for key, m in context.constraints.items()
        if m.observations.varies
    ]
    if context.models.failures.is_informative:
        terms += success_terms(context.models.failures, has_gain * _barrier_level(history))
    if len(context.pending):
        terms.append(Separation(context.space.features(context.pending), MIN_SEPARATION))
    if not has_gain:  # The others only modify a gain.
        return terms
    if history.stopped.any():
        terms += survival_terms(history)
    if context.models.knows_costs:
        terms += cost_terms(context)
    if context.hint_prior is not None:
        terms.append(context.hint_prior.after(history.observations(context.key)))
    return terms


def _barrier_level(history: History) -> int:
    """The barrier's level: 1 at `BARRIER_FAILURES` recent failures, and 1 more for each other."""
    failed = history.failed_alone
    return 1 + int(failed[failed | history.has_result][-RECENT_TRIALS:].sum()) - BARRIER_FAILURES
