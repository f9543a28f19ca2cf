"""A family of models, as `data/<name>.toml` describes it.

A list of spellings is one string. Letter case and punctuation in a spelling do not count.
"""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hack_plugins.core.support import Array, lazy

DATA = Path(__file__).with_name("data")
ESTIMATORS = DATA / "spaces" / "estimators.toml"
# How strongly a spelling speaks for its family. `recognition` adds these up.
DISTINCTIVE = 3.0
COMMON = 1.5
AMBIGUOUS = 0.5
# A name that belongs to a setup multiplies its odds by this.
NAME_ODDS = 8.0
# By default a predicted cost only parts settings that are nearly as good. At 0.5, fine-tuning ran
# too few epochs, and lost all that its prior gains.
COST_EXPONENT = 0.1
# Without this, a slight trend in the fitted tasks sends all first trials to one end of a range, and
# the study never learns that it is wrong there.
BOUNDARY_PENALTY = 0.4


def letters(text: object) -> str:
    return re.sub(r"[^a-z0-9]", "", str(text).lower())


def words_of(name: str) -> list[str]:
    """The words of a name, in lower case. Punctuation and a capital letter both part them."""
    return [word.lower() for word in re.findall(r"[A-Z]*[a-z0-9]+|[A-Z]+", name)]


def _spellings(text: str) -> frozenset[str]:
    return frozenset(map(letters, text.split()))


@dataclass(frozen=True, eq=False)
class Input:
    """One hyperparameter of the family.

    Attributes:
        default: Its value where a study does not tune it, unless the setup has another.
        range: What the prior knows. It becomes −1 to 1 on the scale |x + `offset`| ** `power`,
            which is logarithmic for a power of 0.
        choices: In place of a range.
        limits: A parameter with values beyond these is something else of the same name.
        words: The value that each special one stands for, such as `None` or "sqrt".
        distinctive: Spellings that no other kind of study has.
        common: Spellings that two together leave no doubt.
        ambiguous: Spellings that are never enough by themselves.
        factors: By spelling, what turns its values into this input's.
        per_layer: Several numbered parameters may stand for it. Their mean counts.
        counts_are_shares: A range that goes beyond 1 is taken as shares of its upper end.
        shares_count: The total that a range within 1 is taken to be shares of.
        is_penalty: Under an ambiguous spelling, a range such as 0.1 to 0.9 is something else.
        costs_in_proportion: A run's cost is about proportional to it, as to a number of rounds.
        needs: Where a study has one of the names `needs_if`, it has no effect without one of these.
        needs_unless: Spellings and prefixes of libraries that share those names, and need nothing.
    """

    name: str
    default: Any
    range: Sequence[float] = ()
    power: float = 0.0
    offset: float = 0.0
    choices: Sequence[str] = ()
    limits: Sequence[float] = (0.0, 1.0)
    words: Mapping[str, Any] = field(default_factory=dict)
    distinctive: str = ""
    common: str = ""
    ambiguous: str = ""
    factors: Mapping[str, float] = field(default_factory=dict)
    per_layer: bool = False
    counts_are_shares: bool = False
    shares_count: int = 0
    is_penalty: bool = False
    costs_in_proportion: bool = False
    needs: str = ""
    needs_if: str = ""
    needs_unless: str = ""

    @lazy
    def points(self) -> dict[str, float]:
        """The evidence that each spelling gives for it."""
        lists = {AMBIGUOUS: self.ambiguous, COMMON: self.common, DISTINCTIVE: self.distinctive}
        return {one: points for points, text in lists.items() for one in _spellings(text)}

    def has_effect(self, names: Set[str], own: Set[str]) -> bool:
        """Beside all these names, of which the model's `own` are its spellings and prefixes."""
        is_ignored = names & _spellings(self.needs_if) and not own & _spellings(self.needs_unless)
        return not is_ignored or bool(names & _spellings(self.needs))

    def encode(self, values: Sequence[Any]) -> Array:
        """The network's columns (n, ·) for numbers or choices. NaN for an unknown one."""
        if self.choices:
            found = np.array([[value == one for one in self.choices] for value in values], float)
            return np.where(found.any(axis=1, keepdims=True), found, np.nan)
        numbers = np.array([*self.range, *values], dtype=float)
        if self.power != 1:
            numbers = np.maximum(np.abs(numbers + self.offset), 1e-300)
            numbers = numbers**self.power if self.power else np.log(numbers)
        return np.asarray(2 * (numbers[2:, None] - numbers[0]) / (numbers[1] - numbers[0]) - 1)

    def log_value(self, column: Array) -> tuple[Array, Array]:
        """The log of the number that a column encodes, and its slope. It takes no `offset`."""
        ends = np.array(self.range, dtype=float)
        low, high = ends**self.power if self.power else np.log(ends)
        half_width = (high - low) / 2
        scaled = low + half_width * (column + 1)
        if not self.power:
            return scaled, np.full_like(scaled, half_width)
        scaled = np.maximum(scaled, 1e-12)
        return np.log(scaled) / self.power, half_width / (self.power * scaled)


@dataclass(frozen=True)
class Penalties:
    """What the acquisition of a family's trials pays for.

    Attributes:
        cost_exponent: Where the user names no cost, a gain is divided by the cost to this power.
        boundary_penalty: What a trial pays per numeric parameter at an end of its range.
    """

    cost_exponent: float = COST_EXPONENT
    boundary_penalty: float = BOUNDARY_PENALTY


@dataclass(frozen=True, eq=False)
class Setup:
    """One way in which the inputs that a study does not tune may be set, as by a library.

    Each of its `names` among a study's parameters and prefixes raises its `odds`. Each input in
    `if_tuned` that the study tunes multiplies them by that number.

    A table may also list `lengths`, with the same keys: how long the model may be trained. Each is
    combined with each of its `setups`.

    Attributes:
        factor: Its model behaves like the fitted ones at this multiple of its `scale_input`.
        tuned_length_penalties: If it is the likeliest setup, they replace the family's `penalties`
            in a study that tunes an input which `costs_in_proportion`.
    """

    odds: float
    names: frozenset[str]
    values: Mapping[str, Any]
    if_tuned: Mapping[str, float]
    factor: float
    tuned_length_penalties: Penalties | None

    @classmethod
    def of(cls, entry: Mapping[str, Any], length: Mapping[str, Any]) -> "Setup":
        penalties = entry.get("tuned_length_penalties")
        return cls(
            odds=entry["odds"] * length["odds"],
            names=_spellings(f"{entry.get('names', '')} {length.get('names', '')}"),
            values=entry.get("values", {}) | length.get("values", {}),
            if_tuned=entry.get("if_tuned", {}) | length.get("if_tuned", {}),
            factor=entry.get("factor", 1.0),
            tuned_length_penalties=Penalties(**penalties) if penalties else None,
        )

    def odds_given(self, names: Set[str], tuned: Set[str]) -> float:
        factors = [factor for name, factor in self.if_tuned.items() if name in tuned]
        return self.odds * NAME_ODDS ** len(self.names & names) * math.prod(factors)


@dataclass(frozen=True, eq=False)
class Family:
    """A kind of model that has a built-in prior. Of two that fit alike, the lower `rank` wins.

    Attributes:
        prefixes: They name it in front of a parameter.
        clues: Sets of names that together count as one common spelling, and need be no inputs.
        lookalikes: Names that end in one of its spellings, and mean something else.
        scale_input: Its relatives have the same names, and want other values of this input.
        needs: "auto" needs one of these signs, and a range of the `scale_input` that ends at or
            below the sign's number. "none" stands for no sign. Meeting this counts as a clue.
        ruled_out_by: Signs beside which "auto" never uses it.
        size_inputs: A study that tunes `large_signs` and none of these is of a larger relative.
        is_automatic: Whether "auto" may use it.
    """

    name: str
    rank: int
    prefixes: frozenset[str]
    inputs: Mapping[str, Input]
    setups: Sequence[Setup]
    clues: Sequence[frozenset[str]]
    lookalikes: frozenset[str]
    scale_input: str
    needs: Mapping[str, float]
    ruled_out_by: frozenset[str]
    size_inputs: frozenset[str]
    large_signs: frozenset[str]
    penalties: Penalties
    is_automatic: bool

    @lazy
    def by_spelling(self) -> dict[str, Input]:
        return {spelling: one for one in self.inputs.values() for spelling in one.points}

    @lazy
    def columns(self) -> dict[str, slice]:
        """Where each input is among the network's columns."""
        ends = np.cumsum([0, *(len(one.choices) or 1 for one in self.inputs.values())]).tolist()
        return dict(zip(self.inputs, map(slice, ends, ends[1:]), strict=True))

    def encode(self, values: Mapping[str, Any]) -> Array:
        """The network's columns (C,) for one setting, with the defaults for the rest."""
        return np.hstack([i.encode([values.get(k, i.default)])[0] for k, i in self.inputs.items()])


@cache
def family_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in DATA.glob("*.toml")))


@cache
def load_family(name: str) -> Family:
    table = tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))
    inputs = {key: Input(key, **entry) for key, entry in table["inputs"].items()}
    lengths = table.get("lengths", [{"odds": 1.0}])
    setups = [Setup.of(entry, length) for entry in table["setups"] for length in lengths]
    return Family(
        name=name,
        rank=table["rank"],
        prefixes=_spellings(table["prefixes"]),
        inputs=inputs,
        setups=setups,
        clues=list(map(_spellings, table.get("clues", ()))),
        lookalikes=_spellings(table.get("lookalikes", "")),
        scale_input=table.get("scale_input", ""),
        needs=table.get("needs", {}),
        ruled_out_by=frozenset(table.get("ruled_out_by", "").split()),
        penalties=Penalties(**table.get("penalties", {})),
        is_automatic=table.get("is_automatic", True),
        size_inputs=frozenset(table.get("size_inputs", "").split()),
        large_signs=frozenset(table.get("large_signs", "").split()),
    )


def input_name(family: str, spelling: str) -> str:
    """The name of the family's input with this spelling, or else the spelling itself."""
    one = load_family(family).by_spelling.get(letters(spelling))
    return spelling if one is None else one.name
