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
from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.spending import cost_terms

# The number of the last finished trials whose failures set the level of the barrier.
RECENT_TRIALS = 8


def build_acquisition(context: Context, plan: SearchPlan) -> tuple[Acquisition, Acquisition]:
    """With its cheaper stand-in. The shared terms need the experts to have been fitted."""
    shared = _shared_terms(context, bool(plan.terms)) if context.is_modelled else []
    full = Acquisition(plan.terms)
    cheap = Acquisition(plan.cheap_terms or plan.terms)
    return Acquisition([*shared, full]), Acquisition([*shared, cheap])


def _shared_terms(context: Context, has_gain: bool) -> list[LogTerm]:
    """The odds that a trial counts. Cost and hints only modify a gain, and so need one."""
    history = context.history
    tuning = context.tuning
    terms: list[LogTerm] = [
        Term.single(context.fantasize(m), log_feasibility(history.goal.constraints[key], m.warp))
        for key, m in context.constraints.items()
        if m.observations.varies
    ]
    failed = history.failed_alone
    n_recent = int(failed[failed | history.has_result][-RECENT_TRIALS:].sum())
    level = has_gain * (1 + n_recent - tuning.barrier_failures)
    terms += success_terms(context.surrogates.failures, tuning.success_exponent, level)
    if len(context.pending):
        terms.append(Separation(context.space.features(context.pending), tuning.min_separation))
    if has_gain:
        terms += survival_terms(history, tuning.min_pruned)
        terms += cost_terms(context)
        observed = history.observations(context.key)
        terms += [prior.after(observed, tuning.hint_half_life) for prior in context.hint_priors]
    return terms
