"""Read one parameter of a study as an input of a family: by its name, and then by its values."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space import Parameter
from hack_plugins.core.support import Array
from hack_plugins.core.transfer.priors.family import AMBIGUOUS, Family, Input, letters, words_of

# Prefixes that do not tell one model from another, and the numbers of layers.
_NEUTRAL = re.compile(
    r"model|clf|classifier|regressor|reg|estimator|base|learner|params?|hp|hparams?|config|cfg|args"
    r"|module|net|optimizer|optim|opt|adamw?|sgd|rmsprop|data|train|trainer|training|fit"
    r"|(l|layer|fc|dense|hidden|conv)?\d*"
)
_LAYER = re.compile(r"(l|layer)?\d+$")
# A parameter with such a word in its name is an exponent, of one of these bases.
_BASES = {"log2": (2.0,), "log10": (10.0,), "ln": (np.e,), "log": (10.0, np.e, 2.0)}
# The number of values between which a numeric parameter is mapped by straight lines.
N_KNOTS = 129


@dataclass(frozen=True, eq=False)
class Match:
    """The input's columns (k, ·) at the parameter's unit coordinates `knots` (k,).

    A choice that the family does not know has NaN there. `prefix` holds the words in front of the
    `spelling`, less those that say nothing.
    """

    input: Input
    spelling: str
    prefix: tuple[str, ...]
    knots: Array
    columns: Array

    @property
    def points(self) -> float:
        return self.input.points[self.spelling]


def match(family: Family, parameter: Parameter) -> Match | None:
    words = words_of(parameter.name)
    if any("".join(words[start:]) in family.lookalikes for start in range(len(words))):
        return None
    bases = next((_BASES[word] for word in words if word in _BASES), ())
    words = [word for word in words if word not in _BASES]
    for spelling, rest in _readings(family, words):
        one = family.by_spelling[spelling]
        (knots, values) = _knots(parameter)
        if (columns := _columns(one, spelling, values, bases)) is not None:
            prefix = tuple(word for word in rest if not _NEUTRAL.fullmatch(word))
            return Match(one, spelling, prefix, knots, columns)
    return None


def fixed_values(family: Family, params: Mapping[str, Any]) -> dict[str, Any]:
    """The values of those parameters that the family knows and can read, by input."""
    found = {}
    for name, value in params.items():
        if (one := family.by_spelling.get(letters(name)) or family.inputs.get(name)) is None:
            continue
        if one.choices:
            value = _choice(one, letters(value))
        else:
            value = one.words.get(_word(value), _number(value)) * one.factors.get(name, 1.0)
        if np.isfinite(one.encode([value])).all():
            found[one.name] = value
    return found


def is_beyond(family: Family, parameter: Parameter) -> bool:
    """Whether it has an input's usual name, and only values that the prior does not know."""
    legal = parameter.latest
    numbers = np.array(list(map(_number, legal.choices or (legal.low, legal.high))))
    for spelling, rest in _readings(family, words_of(parameter.name)):
        one = family.by_spelling[spelling]
        if one.range and not rest and one.points[spelling] > AMBIGUOUS:
            return bool((numbers > one.range[1]).all() or (numbers < one.range[0]).all())
    return False


def _readings(family: Family, words: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The known spellings that the words end in, longest first, each with the other words."""
    if len(words) > 1 and words[-1] in family.prefixes:
        words = [words[-1], *words[:-1]]
    for start in range(len(words)):
        spelling = "".join(words[start:])
        unnumbered = family.by_spelling.get(bare := _LAYER.sub("", spelling))
        if spelling in family.by_spelling:
            yield spelling, words[:start]
        elif unnumbered is not None and unnumbered.per_layer:
            yield bare, words[:start]


def _knots(parameter: Parameter) -> tuple[Array, Sequence[Any]]:
    """Unit coordinates, and the values there."""
    legal = parameter.latest
    low = parameter.low
    high = parameter.high
    if legal.indexed:
        width = max(high, 1) if legal.ordered or legal.n_ranked else 1
        return np.arange(len(legal.choices)) / width, legal.choices
    if legal.step and high - low < N_KNOTS * legal.step:
        values = np.arange(low, high + legal.step / 2, legal.step)
        return parameter.position(values, low, high), values.tolist()
    # Denser at the ends, where a linear range changes fastest on the input's scale.
    knots = (1 - np.cos(np.linspace(0, np.pi, N_KNOTS))) / 2
    return knots, parameter.at_position(knots, low, high).tolist()


def _columns(
    one: Input, spelling: str, given: Sequence[Any], bases: Sequence[float]
) -> Array | None:
    """The network's columns for these values.

    None unless the values are plausible for this input, and tell the prior something.
    """
    if one.choices:
        named = [letters(getattr(value, "__name__", value)) for value in given]
        return _if_varied(one.encode([_choice(one, name) for name in named]))
    numbers = np.array(list(map(_number, given)))
    if one.is_penalty and one.points[spelling] == AMBIGUOUS and _is_a_share(numbers):
        return None
    special = np.array([one.words.get(_word(v), np.nan) if one.words else 0 for v in given], float)
    with np.errstate(over="ignore"):
        readings = [base**numbers for base in bases] or [numbers]
    legal = [x for x in readings if not ((x < one.limits[0]) | (x > one.limits[1])).any()]
    tables = []
    for x in legal:
        top = np.fmax.reduce(x)
        if one.counts_are_shares and ((x > 0) & (x < 1)).any():
            # Beside shares, a count is one of an unknown total.
            x = np.where(x > 1, np.nan, x)
        elif one.counts_are_shares and top > 1:
            x = x / top
        elif one.shares_count and top <= 1:
            x = np.maximum(x * one.shares_count, one.range[0])
        x = x * next((f for k, f in one.factors.items() if letters(k) == spelling), 1.0)
        tables.append(one.encode((x if bases else np.where(special > 0, special, x)).tolist()))
    # Of an exponent's bases, the first counts under which the middle of the range is known.
    known = [np.abs(table[:, 0]) <= 1 + 1e-9 for table in tables]
    fits = [(own[len(own) // 2], own.any()) for own in known]
    return _if_varied(tables[fits.index(max(fits))]) if any(map(np.any, known)) else None


def _choice(one: Input, name: str) -> str:
    """The choice that a name stands for, or the longest that it begins with."""
    starts = [choice for choice in one.choices if name.startswith(choice)]
    return str(one.words.get(name) or max(starts, key=len, default=name))


def _is_a_share(numbers: Array) -> bool:
    """Such as a quantile or a rate of decay. A penalty's range reaches towards 0, or beyond 1."""
    return bool(np.fmin.reduce(numbers) >= 0.01 and 0.5 <= np.fmax.reduce(numbers) <= 1)


def _if_varied(columns: Array) -> Array | None:
    known = columns[~np.isnan(columns).any(axis=1)]
    return columns if len(known) and np.ptp(known, axis=0).any() else None


def _word(value: Any) -> str:
    return f"{_number(value):g}" if isinstance(value, Real) else str(value).lower()


def _number(value: Any) -> float:
    """A value as a number: the mean size for a list of layers, and NaN if it holds none."""
    if type(value) is float and math.isfinite(value):  # The usual case, and much faster.
        return value
    if isinstance(value, str):
        flags = {"true": ["1"], "false": ["0"]}
        value = flags.get(value.lower()) or re.split(r"[,_x ]+", value.strip("()[], "))
    with suppress(TypeError, ValueError, OverflowError):
        if (numbers := np.array(value, dtype=float)).size and np.isfinite(numbers).all():
            return float(numbers.mean())
    return np.nan
