"""Tell from a study's parameters which models it tunes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hack_plugins.core.priors.family import (
    AMBIGUOUS,
    COMMON,
    DISTINCTIVE,
    Family,
    family_names,
    load_family,
)
from hack_plugins.core.priors.matches import Match, match
from hack_plugins.core.space import Parameter

AUTO = "auto"
# Prefixes of models that share names with a family, and are none.
_OTHER_MODELS = {"dt", "tree", "decisiontreeclassifier", "decisiontreeregressor", "ada", "adaboost"}


@dataclass(frozen=True, eq=False)
class Recognised:
    """One model, with its parameters by their dimensions."""

    family: Family
    prefix: tuple[str, ...]
    matches: Mapping[int, Match]

    @property
    def key(self) -> tuple[str, tuple[str, ...]]:
        return self.family.name, self.prefix

    @property
    def points(self) -> float:
        """An input counts once. Ambiguous names together count as one common one at most."""
        each = {one.input.name: one.points for one in self.matches.values()}.values()
        ambiguous = sum(points for points in each if points == AMBIGUOUS)
        named = COMMON * _names(self.family, self.prefix)
        return sum(each) - ambiguous + min(ambiguous, COMMON) + named


def _names(family: Family, prefix: Sequence[str]) -> bool:
    return not family.prefixes.isdisjoint([*prefix, "".join(prefix)])


class Recogniser:
    """`prior` is "auto", or the name of the one family that the user vouches for."""

    def __init__(self, parameters: Sequence[Parameter], prior: str) -> None:
        families = sorted(map(load_family, family_names()), key=lambda family: family.rank)
        self._needed, self._matches = DISTINCTIVE if prior == AUTO else AMBIGUOUS, {}
        for family in families:
            if prior in (family.name, AUTO):
                found = {j: one for j, p in enumerate(parameters) if (one := match(family, p))}
                self._matches[family] = {
                    j: one for j, one in found.items() if _may_be(family, one.prefix, families)
                }

    @property
    def has_matches(self) -> bool:
        return any(self._matches.values())

    def among(self, present: Sequence[int]) -> list[Recognised]:
        """The models of a trial that has these dimensions. Each dimension serves one."""
        found, left = [], set(present)
        while candidates := [one for f in self._matches for one in self._candidates(f, left)]:
            found.append(best := max(candidates, key=lambda one: one.points))
            left -= best.matches.keys()
        return found

    def _candidates(self, family: Family, left: set[int]) -> list[Recognised]:
        """One per prefix. A prefix that names the family also takes the parameters without any."""
        matches = {j: one for j, one in self._matches[family].items() if j in left}
        candidates = []
        for prefix in dict.fromkeys(one.prefix for one in matches.values()):
            prefixes = [prefix, ()] if _names(family, prefix) else [prefix]
            own = {j: one for j, one in matches.items() if one.prefix in prefixes}
            candidates.append(Recognised(family, prefix, _one_per_input(own)))
        return [one for one in candidates if one.points >= self._needed]


def _may_be(family: Family, prefix: Sequence[str], families: Sequence[Family]) -> bool:
    names_another = _OTHER_MODELS.intersection(prefix) or any(_names(f, prefix) for f in families)
    return _names(family, prefix) or not names_another


def _one_per_input(matches: Mapping[int, Match]) -> dict[int, Match]:
    """The most telling name for each, or all of its layers."""
    kept: dict[object, int] = {}
    for j in sorted(matches, key=lambda j: (not matches[j].prefix, -matches[j].points)):
        kept.setdefault(j if matches[j].input.per_layer else matches[j].input, j)
    return {j: matches[j] for j in sorted(kept.values())}
