"""How a single objective's trials are shared between the kernels and the specialists."""

from hack_plugins.core.strategies.context import Context


def family_shares(context: Context) -> dict[str | None, float]:
    """Each specialist's share by its name, and the kernels' under None.

    A share is a weight, but as a study stalls the kernels hand on stall_share · s² / (1 + s²) of
    theirs, where s is the number of trials since the incumbent, over `stall_trials`.
    """
    if not context.is_single_objective:
        return {}
    if (families := context.models.families(context.key)) is None:
        return {None: 1.0}
    gains, tuning = context.feasible.gains, context.tuning
    stalled = (len(gains) - 1 - gains.argmax()) / tuning.stall_trials if len(gains) else 0.0
    kernels, *others = (families.weights / families.weights.sum()).tolist()
    handed = float(tuning.stall_share * kernels * stalled**2 / (1 + stalled**2))
    shares = [kernels - handed, *(weight + handed / len(others) for weight in others)]
    return dict(zip((None, *families.names), shares, strict=True))
