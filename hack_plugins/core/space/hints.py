"""Values that the user expects to be good, as coordinates of a domain."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from hack_plugins.core.space.domain import Domain
from hack_plugins.core.space.ranges import Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.support import Array, Notices

# A trial this near a hint, in unit coordinates, has used it.
USED = 1e-6
# The number of trials for which a hinted name may belong to a branch that is still to come.
PATIENCE = 25


def check_hints(hints: object) -> dict[str, Any]:
    """A hint may be any choice, such as a tuple or a class."""
    message = f'hints must be a dict of one value per name, such as {{"lr": 3e-4}}, got {hints!r}.'
    if not isinstance(hints, Mapping):
        raise TypeError(message)
    checked = {str(k): v.item() if isinstance(v, np.generic) else v for k, v in hints.items()}
    for value in checked.values():
        if isinstance(value, np.ndarray):
            raise TypeError(message)
        if isinstance(value, float) and not np.isfinite(value):
            raise ValueError(message)
    return checked


def plain_hints(hints: Mapping[str, Any]) -> dict[str, Any]:
    """The hints as JSON, in which a choice that is no plain value becomes its text."""
    return {k: v if isinstance(v, str | int | float | None) else str(v) for k, v in hints.items()}


def encode_hint(name: str, hint: Any, legal: Range, notices: Notices) -> float:
    """Onto the grid. NaN, with a warning, for a hint that is out of range."""
    if np.isnan(encoded := legal.encode(hint)) and isinstance(hint, tuple | list):
        encoded = legal.encode(list(hint) if isinstance(hint, tuple) else tuple(hint))
    if legal.low <= encoded <= legal.high:
        return legal.encode(legal.decode(encoded))
    notices.warn(f"The hint {hint!r} for {name!r} is outside its range, so it is ignored.")
    return np.nan


def hinted_point(hints: Mapping[str, Any], domain: Domain, notices: Notices) -> Array:
    """The hinted point (d,), with NaN where there is no hint or the range varies."""
    encoded = [
        encode_hint(p.name, hints[p.name], p.latest, notices)
        if p.name in hints and not p.varies
        else np.nan
        for p in domain.columns
    ]
    return np.array(encoded, dtype=float)


def warn_of_unknown(
    hints: Mapping[str, Any], domain: Domain, seen: Array, notices: Notices
) -> None:
    """Where the space is learnt, it waits for the choices that the `seen` points lack."""
    names = [*domain.parameters, *domain.constants]
    (owner, choice, _) = domain.space.indicators
    if not (domain.stated or len(seen) >= PATIENCE or (seen[:, owner] == choice).any(axis=0).all()):
        return
    for name in hints:
        if name not in names:
            close = get_close_matches(name.lower(), [k for k in names if k not in hints], 1)
            notices.warn(
                f"There is a hint for {name!r}, and {'' if domain.stated else 'so far '}no "
                f"parameter to tune of that name.{f' Did you mean {close[0]!r}?' if close else ''}"
            )


def unused_hints(hint: Array, region: Region, taken: Array) -> Array:
    """The hints that the next point should have: all, until a `taken` point has had them together.

    After that, only those are left whose parameters did not exist there.
    """
    is_open = region.free & (hint >= region.low) & (hint <= region.high)
    gaps = np.abs(region.space.to_unit(taken) - region.space.to_unit(hint))[:, is_open]
    if ((gaps < USED) | np.isnan(gaps)).all(axis=1).any():
        is_open[is_open] = ~(gaps < USED).any(axis=0)
    return np.where(is_open, hint, np.nan)
