"""Read a table's cells as a parameter's values, whatever a file has made of them."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space import Range
from hack_plugins.core.support import Array

# Twice the relative rounding error of a float32.
SINGLE_PRECISION = 1.2e-7
# How an empty cell may be spelt, in lower case. pandas reads each of these as one.
_EMPTY = ("", "none", "nan", "na", "n/a", "#n/a", "null", "<na>")


def is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return (
        cell is None
        or type(cell).__name__ in ("NAType", "NaTType")
        or (isinstance(cell, Real) and cell != cell)
    )


def as_text(cell: Any) -> str:
    """A cell as text, without outer spaces and in one Unicode form."""
    return "" if is_empty(cell) else unicodedata.normalize("NFKC", str(cell)).strip()


def folded(cell: Any) -> str:
    """A cell as text in lower case."""
    return as_text(cell).lower()


def is_blank(cell: Any) -> bool:
    """Whether it is empty, or a word for that such as "n/a"."""
    return folded(cell) in _EMPTY


def as_number(cell: Any) -> float:
    """NaN for text such as "1,5" or "1,500", which is one number here and another there."""
    if isinstance(cell, str):
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    try:
        return np.nan if isinstance(cell, bool) or "_" in str(cell) else float(cell)
    except (TypeError, ValueError):
        return np.nan


def _choice(cell: Any, choices: Sequence[Any], any_case: bool) -> float:
    """The index of the one choice that the cell is, by the strictest test that finds any."""
    exact = as_text(cell)
    text = exact.lower()
    number = as_number(cell)
    tests: list[Callable[[Any], bool]] = [
        lambda c: type(c) is type(cell) and c == cell,
        lambda c: not isinstance(cell, str) and c == cell,
        lambda c: str(c).strip() == str(cell).strip(),
        lambda c: as_text(c) == exact,
        lambda c: (any_case or not isinstance(c, str)) and folded(c) == text,
        lambda c: text in _EMPTY and folded(c) in _EMPTY,
        lambda c: as_number(c) == number or (isinstance(c, bool) and c == number),
        lambda c: abs(as_number(c) - number) <= SINGLE_PRECISION * abs(number),
    ]
    for k, test in enumerate(tests):
        if found := [i for i, choice in enumerate(choices) if test(choice)]:
            return float(found[0]) if len(found) == 1 or k < 2 else np.nan
    return np.nan


def is_recased(cells: Iterable[Any], choices: Sequence[Any]) -> bool:
    """Whether most of the choices that these cells name are spelt in another letter case.

    Otherwise case has a meaning, as it does between Co and CO, or in a SMILES string.
    """
    texts = {as_text(cell) for cell in cells if isinstance(cell, str)}
    words = [as_text(choice) for choice in choices if isinstance(choice, str)]
    lowered = {text.lower() for text in texts}
    n_exact = sum(word in texts for word in words)
    return sum(word.lower() in lowered for word in words) > 2 * n_exact


def encode_cell(cell: Any, legal: Range, any_case: bool) -> float:
    """NaN if the cell is empty, and infinity if it cannot be read."""
    if is_empty(cell) and cell is not None:
        cell = ""
    number = _choice(cell, legal.choices, any_case) if legal.indexed else as_number(cell)
    return np.inf if np.isnan(number) and not is_blank(cell) else number


def snapped(encoded: Array, legal: Range) -> Array:
    """The numbers, each put on the range or its grid if it misses by a float32's rounding."""
    wrong = np.flatnonzero(~legal.holds(encoded) & np.isfinite(encoded))
    if not len(wrong):
        return encoded
    nearest = np.clip(given := encoded[wrong], legal.low, legal.high)
    if legal.step:
        nearest = legal.low + np.round((nearest - legal.low) / legal.step) * legal.step
    close = np.abs(nearest - given) <= SINGLE_PRECISION * np.abs(given)
    distinct, codes = np.unique(nearest[close], return_inverse=True)
    typed = np.clip([float(f"{x:.15g}") for x in distinct], legal.low, legal.high)
    encoded = encoded.copy()
    encoded[wrong[close]] = typed[codes]
    return encoded
