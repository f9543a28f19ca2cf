"""A user's rule for which settings are allowed, as a test of points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hack_plugins.core.space.domain import Domain
from hack_plugins.core.space.ranges import Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.support import Array, Mask

Allowed = Callable[[dict[str, Any]], Any]


class NothingAllowedError(ValueError):
    def __init__(self, fixed: Mapping[str, Any]) -> None:
        where = f" with {dict(fixed)}" if fixed else ""
        super().__init__(
            f"No setting{where} was found that `allowed` accepts. Loosen the rule or, if it "
            "accepts under 1 setting in 10,000, build it into the ranges or give a pool."
        )


@dataclass(frozen=True)
class Rule:
    function: Allowed

    @classmethod
    def of(cls, allowed: object) -> "Rule | None":
        if allowed is not None and not callable(allowed):
            raise TypeError(
                'allowed must be a function of the parameters, such as lambda p: p["a"] < p["b"], '
                f"got {allowed!r:.60}."
            )
        return None if allowed is None else cls(allowed)

    def accepts(self, params: Mapping[str, Any], whole: bool) -> bool:
        """A setting that may not be `whole` passes if the rule seems to miss a parameter."""
        try:
            verdict = self.function(dict(params))
            accepted = bool(verdict)
        except Exception as error:
            if not whole and isinstance(error, KeyError | TypeError):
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

    def narrowing(
        self,
        region: Region,
        domain: Domain,
        complete: Callable[[dict[str, Any]], dict[str, Any]] | None = None,
    ) -> Region:
        """`complete` adds the parameters that the host derives from the others."""
        constants = {name: only.value(only.low) for name, only in domain.constants.items()}

        def admits(points: Array) -> Mask:
            passed = np.ones(len(points), dtype=bool) if earlier is None else earlier(points)
            numbers = domain.numbers_at(points[passed])
            columns = [
                _values(p.latest, x, p.varies)
                for p, x in zip(domain.columns, numbers.T, strict=True)
            ]
            settings = [constants.copy() for _ in numbers]
            for name, column, x in zip(domain.parameters, columns, numbers.T, strict=True):
                for i in np.flatnonzero(~np.isnan(x)).tolist():
                    settings[i][name] = column[i]
            whole = map(complete, settings) if complete else settings
            passed[passed] = [self.accepts(setting, domain.stated) for setting in whole]
            return passed

        earlier = region.admits
        return replace(region, admits=admits)


def _values(legal: Range, numbers: Array, varies: bool) -> list[Any]:
    """What the host would hand to the user. That for NaN has no meaning."""
    numbers = np.nan_to_num(numbers)
    if not legal.choices and (varies or not legal.step or legal.integer):
        return list((numbers.round().astype(int) if legal.integer else numbers).tolist())
    distinct, codes = np.unique(numbers, return_inverse=True)
    values = [legal.value(number) for number in distinct.tolist()]
    return [values[code] for code in codes.tolist()]
