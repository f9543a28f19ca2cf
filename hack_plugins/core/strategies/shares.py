"""How a single objective's trials are shared between the kernels and the specialists."""

from hack_plugins.core.strategies.context import Context


def group_share(context: Context, name: str | None) -> float:
    """That of a specialist or, for None, of the kernels together."""
    return context.once(_group_shares).get(name, 0.0)


def _group_shares(context: Context) -> dict[str | None, float]:
    """A share is a weight, but as a study stalls the kernels hand some of theirs on.

    That part is `stall_share` · s² / (1 + s²), where s is the number of trials since the
    incumbent, divided by `stall_trials`. The specialists get equal parts of it.
    """
    if not context.is_single_objective:
        return {}
    weights = context.surrogates.group_weights(context.key)
    n_specialists = len(weights) - 1
    gains = context.feasible.gains
    if not n_specialists or not len(gains):
        return weights
    stalled = (len(gains) - 1 - gains.argmax()) / context.tuning.stall_trials
    handed = float(context.tuning.stall_share * weights[None] * stalled**2 / (1 + stalled**2))
    shares = {name: weight + handed / n_specialists for name, weight in weights.items()}
    return shares | {None: weights[None] - handed}
