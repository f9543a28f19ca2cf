"""The functions given as `allowed`, by name. A saved strategy holds the name, and never code."""

import secrets

from hack_plugins.core.space import Allowed, Predicate

_named: dict[str, Allowed] = {}


def register_allowed(name: str, allowed: Allowed) -> None:
    """Name a function for `allowed=`, so that a client saved with it can go on in another process.

    Call it in every process, before the strategy is made or asked for a trial.

    Example:
        >>> register_allowed("even_width", lambda p: p["width"] % 2 == 0)
    """
    if not isinstance(name, str) or not name:
        raise ValueError(f"name must be a string that is not empty, got {name!r}.")
    if Predicate.of(allowed) is None:
        raise TypeError("allowed must be a function of the parameters, got None.")
    _named[name] = allowed


def name_of(allowed: Allowed | str) -> str:
    """A function without one gets a name that no other can have, here or in a later process."""
    if isinstance(allowed, str):
        predicate_named(allowed)
        return allowed
    known = [name for name, function in _named.items() if function is allowed]
    name = known[-1] if known else f"{getattr(allowed, '__name__', 'rule')}-{secrets.token_hex(4)}"
    register_allowed(name, allowed)
    return name


def known_predicate(name: str | None) -> Predicate | None:
    """The registered predicate of this name, if any.

    Ax may fit a model while it loads or saves, before that is registered.
    """
    return Predicate(_named[name]) if name in _named else None


def predicate_named(name: str | None) -> Predicate | None:
    if name is not None and name not in _named:
        raise ValueError(
            f"This strategy has allowed={name!r}, and only its name can be saved. Give "
            f"the function with hack_plugins.ax.register_allowed({name!r}, function)."
        )
    return None if name is None else Predicate(_named[name])
