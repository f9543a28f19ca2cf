"""The one reader of users' tables: a list of dicts, or a DataFrame that a file was read into.

`pandas.read_csv` takes a title for the header, and a line with semicolons for one cell. What is
unambiguous is mended here, and the rest is refused with the argument that would read it right.
"""

import csv
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from hack_plugins.core.support import kind_of
from hack_plugins.core.tables.cells import as_number, folded, is_empty

# Rows times columns. A table is held twice, as 8-byte floats: this keeps it under 1 GB.
MAX_CELLS = 30_000_000
# The number of first rows among which the header is looked for.
MAX_TITLE_ROWS = 20
# What pandas calls a column without a name, and the second of two with the same name.
_NO_NAME = re.compile(r"Unnamed: \d+|.*\D\.\d+|")
# The prefix of a parameter in Optuna's `trials_dataframe()`.
PARAM = re.compile(r"params_", re.I)

Cells = list[tuple[str, Any]]


def header(name: Any) -> str:
    """A column's name as text, without the spaces and byte-order mark that a file may leave."""
    if isinstance(name, tuple):  # A column with several levels.
        return "_".join(filter(None, map(header, name)))
    return str(name).strip("\ufeff \t\xa0")


def has_no_name(name: str) -> bool:
    return bool(re.fullmatch(r"Unnamed: \d+|", header(name)))


def find_column(columns: Collection[str], name: str) -> str | None:
    """The one column of this name, by the strictest spelling that finds any."""
    for spelling in (str, header, _loose):
        if found := [key for key in columns if spelling(key) == spelling(name)]:
            return found[0] if len(found) == 1 else None
    return None


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", "_", folded(header(name)).removeprefix("params_"))


def nearest(name: str, others: Iterable[Any]) -> Any:
    """The one whose spelling is most like it, however little. None if there is none."""
    texts = {folded(other): other for other in others}
    return next((texts[text] for text in get_close_matches(folded(name), texts, 1, 0.0)), None)


def is_table(table: Any) -> bool:
    """A DataFrame, that is."""
    return hasattr(table, "columns") and hasattr(table, "to_dict")


def is_frame(argument: str, table: Any) -> bool:
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return False
    if is_table(table):
        return True
    raise TypeError(f"{argument} must be a list of dicts or a DataFrame, got {kind_of(table)}.")


def read_table(argument: str, table: Any) -> Cells:
    """Each column's name and cells. Errors name the `argument` that the table was given as."""
    frame = is_frame(argument, table)
    names = list(table.columns if frame else {name: None for row in table for name in row})
    if len(table) * len(names) > MAX_CELLS:
        raise ValueError(
            f"{argument} must have at most {MAX_CELLS:,} cells, got {len(table):,} rows of "
            f"{len(names)}. Give a sample of it."
        )
    if frame:
        columns = [(name, table.iloc[:, k].to_numpy()) for k, name in enumerate(names)]
    else:
        columns = [(name, [row.get(name, np.nan) for row in table]) for name in names]
    columns = [(name if isinstance(name, str) else header(name), cells) for name, cells in columns]
    if len(table) and names:
        columns = _with_header(_split(argument, columns, _index(table) if frame else []))
    if len({name for name, _ in columns}) < len(columns):
        raise ValueError(f"{argument} must name each column once, got {[k for k, _ in columns]}.")
    return columns


def _index(frame: Any) -> list[Any]:
    """The first fields of each line, which pandas makes an index if the first line is shorter."""
    index = getattr(frame, "index", None)
    if index is None or any(index.names) or (index.nlevels == 1 and index.dtype.kind in "iuM"):
        return []
    return [index.get_level_values(k).to_numpy() for k in range(index.nlevels)]


def _split(argument: str, columns: Cells, index: list[Any]) -> Cells:
    """The table with the fields of each line in their own columns."""
    names, cells = map(list, zip(*columns, strict=True))
    if len(index) == 1 and len(names) > 1 and all(map(is_empty, cells[-1])):
        # Each line but the header ended in a separator.
        return list(zip(names, [*index, *cells[:-1]], strict=True))
    if index and (len(names) == 1 or header(names[0]) == "sep="):
        if ";" in names[0] or "\t" in names[0]:
            raise ValueError(
                f"{argument} has the one column {names[0]!r}, and its numbers were split at their "
                f"decimal commas. Read it with sep={_separator(names[0])!r} and decimal=','."
            )
        nameless = [("", one) for one in (*index, *cells)]
        return nameless if _header_row(nameless) is not None else columns
    if len(names) == 1 and (separator := _separator(names[0].removeprefix("sep="))):
        lines = [names[0], *("" if is_empty(cell) else str(cell) for cell in cells[0])]
        first, *rows = csv.reader(lines[names[0].startswith("sep=") :], delimiter=separator)
        padded = [row + [""] * (len(first) - len(row)) for row in rows]
        found = [(name, [row[k] for row in padded]) for k, name in enumerate(first)]
        return [(name, one) for name, one in found if name or any(one)]
    return columns


def _separator(line: str) -> str | None:
    return next((separator for separator in ";\t" if separator in line), None)


def _header_row(columns: Cells) -> int | None:
    """The first row that has another word for every column that holds anything."""
    heads = [cells[:MAX_TITLE_ROWS] for _, cells in columns]
    heads = [cells for cells in heads if not all(map(is_empty, cells))]
    for k, row in enumerate(zip(*heads, strict=True)):
        words = {c for c in row if isinstance(c, str) and c.strip() and np.isnan(as_number(c))}
        if len(words) == len(row) > 1:
            return k
    return None


def _with_header(columns: Cells) -> Cells:
    """Where most columns have no name, the names are in a row below a title."""
    n_nameless = sum(bool(_NO_NAME.fullmatch(header(name))) for name, _ in columns[1:])
    if not n_nameless or 2 * n_nameless < len(columns) - 1 or (k := _header_row(columns)) is None:
        return columns
    named = [(cells[k], cells[k + 1 :]) for _, cells in columns]
    return [(name, cells) for name, cells in named if not is_empty(name)]


def number_advice(cell: Any) -> str:
    """A sentence on why this cell is no number, if there is a likely cause."""
    text = folded(cell) if isinstance(cell, str) and np.isnan(as_number(cell)) else ""
    if re.fullmatch(r"[-+]?\d[\d., ]*", text):
        return (
            " If the file has decimal commas or thousands separators, read it with decimal=',' "
            "or thousands=."
        )
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        return " Write a negative number with its minus sign first."
    return " If that row holds units or a second header, leave it out." if text else ""
