"""Tell from a study's parameters which models it tunes."""

from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from hack_plugins.core.space import Parameter
from hack_plugins.core.transfer.priors.family import (
    AMBIGUOUS,
    COMMON,
    DISTINCTIVE,
    Family,
    family_names,
    load_family,
    words_of,
)
from hack_plugins.core.transfer.priors.matches import Match, is_beyond, match
from hack_plugins.core.transfer.priors.signs import NOT_TABULAR, signs_of

AUTO = "auto"
# Prefixes of models that share names with a family, and are none.
_OTHER_MODELS = {"dt", "tree", "decisiontreeclassifier", "decisiontreeregressor", "ada", "adaboost"}


@dataclass(frozen=True, eq=False)
class Recognised:
    """One model, with its parameters by their dimensions, and how many of its clues hold."""

    family: Family
    prefix: tuple[str, ...]
    matches: Mapping[int, Match]
    n_clues: int = 0

    @property
    def key(self) -> tuple[str, tuple[str, ...]]:
        return self.family.name, self.prefix

    @property
    def points(self) -> float:
        """An input counts once. Ambiguous names together count as one common one at most."""
        each = {one.input.name: one.points for one in self.matches.values()}.values()
        ambiguous = sum(points for points in each if points == AMBIGUOUS)
        named = COMMON * _names(self.family, self.prefix)
        return sum(each) - ambiguous + min(ambiguous, COMMON) + named + COMMON * self.n_clues

    @property
    def is_certain(self) -> bool:
        """Whether it has a name that no other model has, or a prefix that names its family."""
        has_own_name = any(one.points == DISTINCTIVE for one in self.matches.values())
        return has_own_name or _names(self.family, self.prefix)

    @property
    def log_scale_top(self) -> float | None:
        """The log of the upper end of the user's range of the `scale_input`, if that is tuned."""
        own = [one for one in self.matches.values() if one.input.name == self.family.scale_input]
        if not own:
            return None
        logs = np.concatenate([one.input.log_value(one.columns[:, 0])[0] for one in own])
        return float(np.nanmax(logs))

    def meets_needs(self, signs: Set[str]) -> bool:
        """Whether one of the family's `needs` holds beside these signs."""
        if self.prefix and not _names(self.family, self.prefix):
            return False
        if (log_top := self.log_scale_top) is None and not self.is_certain:
            return False
        top = np.inf if log_top is None else np.exp(log_top - 1e-9)
        limits = [limit for sign, limit in self.family.needs.items() if sign in {*signs, "none"}]
        return any(top <= limit for limit in limits)

    @property
    def seems_larger(self) -> bool:
        """Whether its ranges are those of a larger relative, whose sizes the prior never saw."""
        family = self.family
        tuned = {one.input.name for one in self.matches.values()}
        if not family.size_inputs:
            return False
        middles = [one.columns[len(one.columns) // 2, 0] for one in self.matches.values()]
        is_unsized = bool(tuned & family.large_signs) and not tuned & family.size_inputs
        return is_unsized or bool(np.any(np.array(middles) > 1 + 1e-9))


def _names(family: Family, prefix: Sequence[str]) -> bool:
    return not family.prefixes.isdisjoint([*prefix, "".join(prefix)])


class Recogniser:
    """Finds models among parameters. `prior` is "auto", or the one family that the user names.

    The models with the keys `ruled_out` are not recognised, nor are names that lack the `prefix`.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        prior: str,
        prefix: str,
        ruled_out: Collection[object],
    ) -> None:
        self._is_auto = prior == AUTO
        self._ruled_out = ruled_out
        self._signs = list(map(signs_of, parameters))
        sized = [family for family in map(load_family, family_names()) if family.size_inputs]
        self._beyond = {f: {j for j, p in enumerate(parameters) if is_beyond(f, p)} for f in sized}
        # Each name, whole and less each of its first words.
        self._endings = [
            {"".join(words[start:]) for start in range(len(words))}
            for words in (words_of(p.name) for p in parameters)
        ]
        families = sorted(map(load_family, family_names()), key=lambda family: family.rank)
        self._needed = DISTINCTIVE if prior == AUTO else AMBIGUOUS
        self._matches = {}
        own = {j: p for j, p in enumerate(parameters) if p.name.startswith(prefix)}
        for family in families:
            if prior in (family.name, AUTO):
                found = {j: one for j, p in own.items() if (one := match(family, p))}
                self._matches[family] = {
                    j: one for j, one in found.items() if _may_be(family, one.prefix, families)
                }

    @property
    def has_matches(self) -> bool:
        return any(self._matches.values())

    def among(self, present: Sequence[int]) -> list[Recognised]:
        """The models of a trial that has these dimensions. Each dimension serves one."""
        found = []
        left = set(present)
        names = {ending for j in present for ending in self._endings[j]}
        signs = {sign for j in present for sign in self._signs[j]}
        while candidates := [
            one
            for family in self._matches
            for one in self._candidates(family, left, names, signs)
            if not (self._is_auto and self._is_doubtful(one, present, signs))
        ]:
            found.append(best := max(candidates, key=lambda one: one.points))
            left -= best.matches.keys()
            if best.family.needs:  # The names that it leaves are not those of a second network.
                signs = signs | NOT_TABULAR
        # A family that "auto" may not use still keeps others from taking its parameters.
        usable = [one for one in found if one.family.is_automatic or not self._is_auto]
        effective = [_without_idle(one, names) for one in usable]
        return [one for one in effective if one.matches]

    def _is_doubtful(self, model: Recognised, present: Sequence[int], signs: set[str]) -> bool:
        family = model.family
        if model.key in self._ruled_out or model.seems_larger:
            return True
        if signs & family.ruled_out_by or self._beyond.get(family, set()).intersection(present):
            return True
        if family.needs:
            return not model.meets_needs(signs)
        return bool(signs & NOT_TABULAR) and not model.is_certain

    def _candidates(
        self, family: Family, left: set[int], names: set[str], signs: set[str]
    ) -> list[Recognised]:
        """One per prefix. A prefix that names the family also takes the parameters without any."""
        n_clues = sum(clue <= names for clue in family.clues)
        matches = {j: one for j, one in self._matches[family].items() if j in left}
        candidates = []
        for prefix in dict.fromkeys(one.prefix for one in matches.values()):
            prefixes = [prefix, ()] if _names(family, prefix) else [prefix]
            own = {j: one for j, one in matches.items() if one.prefix in prefixes}
            model = Recognised(family, prefix, _one_per_input(own))
            candidates.append(replace(model, n_clues=n_clues + model.meets_needs(signs)))
        return [one for one in candidates if one.points >= self._needed]


def _without_idle(model: Recognised, names: set[str]) -> Recognised:
    """The matches, less the parameters that the library ignores for want of another."""
    own = {*model.prefix, *(one.spelling for one in model.matches.values())}
    kept = {j: one for j, one in model.matches.items() if one.input.has_effect(names | own, own)}
    return replace(model, matches=kept)


def _may_be(family: Family, prefix: Sequence[str], families: Sequence[Family]) -> bool:
    names_another = _OTHER_MODELS.intersection(prefix) or any(_names(f, prefix) for f in families)
    return _names(family, prefix) or not names_another


def _one_per_input(matches: Mapping[int, Match]) -> dict[int, Match]:
    """The most telling name for each, or all of its layers."""
    kept: dict[object, int] = {}
    for j in sorted(matches, key=lambda j: (not matches[j].prefix, -matches[j].points)):
        kept.setdefault(j if matches[j].input.per_layer else matches[j].input, j)
    return {j: matches[j] for j in sorted(kept.values())}
