"""The user's function `allowed`, as a test of points."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hack_plugins.core.space.domain import Domain
from hack_plugins.core.space.ranges import Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.support import Array, Mask, kind_of

Allowed = Callable[[dict[str, Any]], Any]


class NothingAllowedError(ValueError):
    def __init__(self, fixed: Mapping[str, Any]) -> None:
        where = f" with {dict(fixed)}" if fixed else ""
        super().__init__(
            f"No setting{where} was found that `allowed` accepts. Loosen it or, if it "
            "accepts very few settings, enqueue one of them to search from, or give a pool."
        )


@dataclass(frozen=True)
class Predicate:
    """The user's function `allowed`.

    `names` holds the user's name of each parameter whose name is no string, by its text.
    """

    function: Allowed
    names: dict[str, Any] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, allowed: object) -> "Predicate | None":
        if allowed is not None and not callable(allowed):
            raise TypeError(
                'allowed must be a function of the parameters, such as lambda p: p["a"] < p["b"], '
                f"got {kind_of(allowed)}."
            )
        return None if allowed is None else cls(allowed)

    def remember(self, names: Iterable[Any]) -> None:
        """Note the parameters whose names are no strings. The function sees their own names."""
        self.names.update((str(name), name) for name in names if not isinstance(name, str))

    def accepts(self, params: Mapping[str, Any], whole: bool) -> bool:
        """A setting that may not be `whole` passes if the function fails on it.

        It may well lack a parameter. An error that is a bug shows again on the whole setting.
        """
        try:
            verdict = self.function(self._named(params))
            accepted = bool(verdict)
        except Exception as error:
            if not whole:
                return True
            if isinstance(error, KeyError):
                raise ValueError(
                    f"allowed reads {error}, which {dict(params)} lacks. Check the name, and read "
                    "a conditional parameter with p.get(name)."
                ) from error
            raise ValueError(f"allowed failed on {dict(params)}: {error!r}") from error
        if verdict is None and whole:
            raise ValueError(f"allowed returned None on {dict(params)}. Return True or False.")
        return accepted or verdict is None

    def _named(self, params: Mapping[str, Any]) -> dict[str, Any]:
        names = self.names
        return {names.get(k, k): value for k, value in params.items()} if names else dict(params)

    def narrowing(
        self,
        region: Region,
        domain: Domain,
        complete: Callable[[dict[str, Any]], dict[str, Any]] | None = None,
    ) -> Region:
        """The region, less what it refuses.

        `complete` adds the parameters that the host derives from the others.
        """
        constants = {name: only.decode(only.low) for name, only in domain.constants.items()}

        def admits(points: Array) -> Mask:
            passed = np.ones(len(points), dtype=bool) if earlier is None else earlier(points)
            encoded = domain.encoded_at(points[passed])
            columns = [
                _values(p.latest, x, p.varies)
                for p, x in zip(domain.columns, encoded.T, strict=True)
            ]
            settings = [constants.copy() for _ in encoded]
            for name, column, x in zip(domain.parameters, columns, encoded.T, strict=True):
                for i in np.flatnonzero(~np.isnan(x)).tolist():
                    settings[i][name] = column[i]
            whole = map(complete, settings) if complete else settings
            passed[passed] = [self.accepts(setting, domain.stated) for setting in whole]
            return passed

        earlier = region.admits
        return replace(region, admits=admits)


def _values(legal: Range, encoded: Array, varies: bool) -> list[Any]:
    """What the host would hand to the user. That for NaN has no meaning."""
    encoded = np.nan_to_num(encoded)
    if not legal.choices and (varies or not legal.step or legal.integer):
        return list(map(round if legal.integer else float, encoded.tolist()))
    distinct, codes = np.unique(encoded, return_inverse=True)
    values = [legal.decode(number) for number in distinct.tolist()]
    return [values[code] for code in codes.tolist()]
