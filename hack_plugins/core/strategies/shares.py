"""How a single objective's trials are shared between the kernels and the specialists."""

from hack_plugins.core.strategies.context import Context


def family_share(context: Context, specialist: str | None) -> float:
    """A specialist's weight, or the kernels' for None. As a study stalls, they hand some over."""
    if not context.is_single_objective:
        return 0.0
    if (families := context.models.families(context.key)) is None:
        return float(specialist is None)
    gains, tuning = context.feasible.gains, context.tuning
    stalled = (len(gains) - 1 - gains.argmax()) / tuning.stall_trials if len(gains) else 0.0
    kernels, *others = (families.weights / families.weights.sum()).tolist()
    handed = tuning.stall_share * kernels * stalled**2 / (1 + stalled**2)
    shares = [kernels - handed, *(weight + handed / len(others) for weight in others)]
    return float(dict(zip((None, *families.names), shares, strict=True)).get(specialist, 0.0))
