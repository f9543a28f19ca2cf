"""How a single objective's trials are shared between the kernels and the specialists."""

from hack_plugins.core.strategies.context import Context


def group_share(context: Context, name: str | None) -> float:
    """The weight of a specialist or, for None, of the kernels together."""
    if not context.is_single_objective:
        return 0.0
    return context.surrogates.group_weights(context.key).get(name, 0.0)
