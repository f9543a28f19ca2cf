"""Read a descriptor that is written with a unit, such as "12%", "$3" or "7B"."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hack_plugins.core.support import Array
from hack_plugins.core.tables.cells import as_number, as_text

_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"([$€£¥]?)\s*({_NUMBER})\s*((?:[^\W\d]|[%°$€£¥/])[^\s-]*(?: \w+)?)?")
_ROUGH = re.compile(rf"[~≈<>≤≥$€£¥]?\s*{_NUMBER}(\s*[-–]\s*{_NUMBER})?\s*[^\s-]*( \w+)?")
# The sizes of models and data sets are written with these.
_MAGNITUDES = {"": 1.0, "k": 1e3, "m": 1e6, "b": 1e9, "g": 1e9, "t": 1e12}


def as_quantities(cells: Sequence[Any]) -> Array:
    """The numbers of a column, in the unit that it uses. NaN for a cell that has none.

    Descriptors are standardised, so a unit that all cells share makes no difference. A column that
    mixes other units than magnitudes cannot be read, but for its plain numbers.
    """
    plain = np.array(list(map(as_number, cells)))
    matches = [_QUANTITY.fullmatch(as_text(cell)) for cell in cells]
    numbers = np.array([as_number(match[2]) if match else np.nan for match in matches])
    units = [match[1] + (match[3] or "") if match else "" for match in matches]
    counts = Counter(unit for unit, match in zip(units, matches, strict=True) if match)
    if len(counts) == 1:
        return np.where(np.isnan(plain), numbers, plain)
    magnitudes = [_MAGNITUDES.get(unit.lstrip("$€£¥").lower()) for unit in units]
    if None not in magnitudes and 2 * counts[""] < counts.total():
        return np.where(np.isnan(plain), numbers * np.array(magnitudes), plain)
    return plain


def looks_like_quantity(cell: Any) -> bool:
    """Whether it is a number or a range, with any unit or a sign such as "~"."""
    return bool(_ROUGH.fullmatch(as_text(cell)))
