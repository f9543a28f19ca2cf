"""One parameter's table of descriptors, as the user gives it: a row per choice."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack_plugins.core.space import Embedding, Range
from hack_plugins.core.support import Array, Indices, kind_of, numerics
from hack_plugins.core.tables.cells import as_number, as_text, folded, is_blank
from hack_plugins.core.tables.pool import Column, Pool
from hack_plugins.core.tables.quantities import as_quantities, looks_like_quantity
from hack_plugins.core.tables.reader import (
    find_column,
    has_no_name,
    is_table,
    nearest,
    number_advice,
    read_table,
)

# The name that a DataFrame's index gets as a column, if it has none.
INDEX = "(index)"
# The most choices that a message names.
N_NAMED = 5


@dataclass(frozen=True, eq=False)
class Described:
    """What a table says of a parameter's choices, and a `warning` if that is not enough."""

    legal: Range
    embedding: Embedding | None
    warning: str | None


class DescriptorTable:
    """Which column holds the choices is known only once the parameter is."""

    def __init__(self, name: str, cells: Pool) -> None:
        self.name = name
        self.cells = cells
        self._argument = f"descriptors[{name!r}]"
        self._latest: Described | None = None
        self._retired: tuple[Range | None, tuple[Any, ...]] = None, ()

    @classmethod
    def of(cls, name: str, table: Any) -> "DescriptorTable":
        argument = f"descriptors[{name!r}]"
        if isinstance(table, Mapping):
            columns = read_table(argument, _rows_of(argument, table))
        elif is_table(table):
            columns = _with_index(argument, table)
        elif isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
            columns = read_table(argument, table)
        else:
            raise TypeError(
                f"{argument} must be a DataFrame or a dict of lists, got {kind_of(table)}."
            )
        if len(columns) < 2 or not len(columns[0][1]):
            raise ValueError(
                f"{argument} needs the choices and at least one descriptor, such as "
                f'{{{name!r}: ["a", "b"], "size": [1.5, 4.0]}}.'
            )
        return cls(name, Pool(Column.of(*column) for column in columns))

    def names_choices_of(self, legal: Range) -> bool:
        """Whether it has a row for most of them."""
        return 2 * _best_key(self.cells, self.name, legal)[1] > len(legal.choices)

    def retired_among(self, values: Iterable[Any], legal: Range) -> tuple[Any, ...]:
        """Those of the values that have a row, and are none of the parameter's choices."""
        if not legal.indexed or legal.ordered:
            return ()
        others = [one for one in Range.among(list(values)).choices if np.isnan(legal.encode(one))]
        if not (others := [one for one in others if not is_blank(one)]):
            return ()
        every = Range.among([*legal.choices, *others])
        if self._retired[0] != every:
            found = self._keyed(every)[1].encode(every)
            first = len(legal.choices)
            self._retired = every, tuple(c for k, c in enumerate(others, first) if k in found)
        return self._retired[1]

    def describing(self, legal: Range) -> Described:
        """Describe these choices by their rows. The last answer is kept, as a large one is slow."""
        latest = self._latest
        if latest is None or latest.legal != legal:
            with numerics():
                latest = self._latest = self._described(legal)
        return latest

    def _described(self, legal: Range) -> Described:
        if not legal.choices:
            raise ValueError(
                f"{self._argument} needs a parameter with choices, but {self.name!r} is a number "
                f"in {legal}."
            )
        cells, key = self._keyed(legal)
        others = [column for column in cells.columns.values() if _describes(column, key)]
        rows = self._rows(key, others, legal)
        has_row = rows >= 0
        numbers, kinds, warnings = self._read(others, rows[has_row])
        embedding = Embedding.of(numbers, kinds, has_row)
        if missing := [choice for choice, row in zip(legal.choices, rows, strict=True) if row < 0]:
            spare = [key[row] for row in np.setdiff1d(np.flatnonzero(cells.filled), rows).tolist()]
            warnings.append(self._no_row(missing, spare or key.labels or ()))
        if embedding is None:
            warnings.append(f"No column of {self._argument} varies, so choices are only labels.")
        return Described(legal, embedding, " ".join(warnings) or None)

    def _keyed(self, legal: Range) -> tuple[Pool, Column]:
        """The table with a row per choice, and its column of the choices."""
        cells = self.cells
        key, n_found = _best_key(cells, self.name, legal)
        if _n_matches(Column.of("", list(cells.columns)), legal) > max(n_found, 1):
            cells = _transposed(cells)
            key, n_found = _best_key(cells, self.name, legal)
        if not n_found:
            raise ValueError(
                f"{self._argument} has no column, and no index, that holds the choices of "
                f"{self.name!r}, such as {list(legal.choices[:N_NAMED])}. Its first columns are "
                f"{[name for name in cells.columns if name != INDEX][:N_NAMED]}."
            )
        return cells, key

    def _rows(self, key: Column, others: list[Column], legal: Range) -> Indices:
        """The row of each choice, or −1. A choice may have several rows only if they agree."""
        rows = np.full(len(legal.choices), -1)
        among = Range.among(legal.choices)
        indices = key.encode(among)
        is_exact = key.encode(among, any_case=False) == indices
        is_taken = np.isin(indices, indices[is_exact]) & ~is_exact
        for row in np.flatnonzero(np.isfinite(indices) & ~is_taken).tolist():
            if np.isnan(key.cells[row]) and all(np.isnan(one.cells[row]) for one in others):
                continue
            index = indices[row]
            if (first := rows[int(index)]) < 0:
                rows[int(index)] = row
            elif any(folded(one[row]) != folded(one[first]) for one in others):
                raise ValueError(
                    f"{self._argument} has two different rows for {key[row]!r}. Give one row per "
                    "choice and one column per descriptor, as DataFrame.pivot makes them."
                )
        return rows

    def _read(self, columns: list[Column], rows: Indices) -> tuple[Array, list[Array], list[str]]:
        """Read these rows of the numeric columns, and of each column of words that choices share.

        With them come warnings of the cells and columns that have digits, and yet are left out.
        """
        numbers = []
        kinds = []
        warnings = []
        for column in columns:
            if column.labels is None:
                numbers.append(column.cells[rows])
                continue
            cells = [column[row] for row in rows.tolist()]
            filled = [cell for cell in cells if not is_blank(cell)]
            self._check_numbers(column.name, filled)
            values = as_quantities(cells)
            if 2 * np.sum(~np.isnan(values)) > len(filled):
                numbers.append(values)
                warnings += [
                    f"{self._argument} has {cell!r} in its column {column.name!r}. Such a cell is "
                    "no number, and counts as empty."
                    for cell, value in zip(cells, values, strict=True)
                    if np.isnan(value) and re.search(r"\d", str(cell))
                ][:1]
                continue
            if 2 * sum(map(looks_like_quantity, filled)) > len(filled):
                warnings.append(
                    f"{self._argument} has mixed units or ranges in its column {column.name!r}, "
                    f"such as {filled[0]!r}, so it is not read as numbers. Give plain numbers."
                )
            if shared := [word for word, n in Counter(map(as_text, filled)).items() if n > 1]:
                kinds.append(np.equal.outer(list(map(as_text, cells)), shared).astype(float))
        return np.array(numbers).reshape(-1, len(rows)).T, kinds, warnings[:N_NAMED]

    def _check_numbers(self, name: str, cells: list[Any]) -> None:
        """Numbers with decimal commas would otherwise be left out as text, without a word."""
        for cell in cells:
            if (
                isinstance(cell, str)
                and "," in cell
                and "decimal" in (advice := number_advice(cell))
            ):
                raise ValueError(f"{self._argument} has {cell!r} in its column {name!r}.{advice}")

    def _no_row(self, missing: list[Any], spellings: Collection[Any]) -> str:
        named = [
            f"{choice!r}" + (f" (the nearest spelling is {close!r})" if close is not None else "")
            for choice in missing[:N_NAMED]
            for close in [nearest(choice, filter(folded, spellings))]
        ]
        more = f" and {len(missing) - N_NAMED} more" * (len(missing) > N_NAMED)
        return (
            f"{self._argument} has no row for {', '.join(named)}{more}. Such a choice is treated "
            "as unlike all the others."
        )


def _rows_of(argument: str, table: Mapping[Any, Any]) -> list[dict[Any, Any]]:
    """A dict holds columns. One that holds a row per choice is turned round later."""
    if all(isinstance(column, Mapping) for column in table.values()):
        names = dict.fromkeys(name for column in table.values() for name in column)
        return [{INDEX: k} | {c: cells.get(k) for c, cells in table.items()} for k in names]
    for name, column in table.items():
        if isinstance(column, str | Mapping) or not isinstance(column, Collection):
            raise TypeError(
                f"{argument} must be a dict of lists, got {kind_of(column)} for {name!r}."
            )
    if len(lengths := {len(column) for column in table.values()}) > 1:
        raise ValueError(f"The lists of {argument} must be equally long, got {sorted(lengths)}.")
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _with_index(argument: str, frame: Any) -> list[tuple[str, Any]]:
    """The columns of a DataFrame, and then its index."""
    index = getattr(frame, "index", None)
    if index is not None and any(index.names):
        is_column = all(name in frame.columns for name in index.names)
        return read_table(argument, frame.reset_index(drop=is_column))
    columns = read_table(argument, frame)
    if index is None or index.nlevels > 1 or not columns or len(columns[0][1]) != len(index):
        return columns
    return [*columns, (INDEX, index.to_numpy())]


def _counts_rows(column: Column) -> bool:
    """Whether it is only the number of each row, as pandas writes it to a file."""
    is_nameless = has_no_name(column.name) or column.name.lower() in (INDEX, "index", "#")
    return is_nameless and column.labels is None and bool((np.diff(column.cells) == 1).all())


def _describes(column: Column, key: Column) -> bool:
    return column is not key and column.name != INDEX and not _counts_rows(column)


def _n_matches(column: Column, legal: Range) -> int:
    """About how many of the choices it holds. Reading every cell as a choice would be slow."""
    if column.labels is None:
        return int(np.isin(list(map(as_number, legal.choices)), column.cells).sum())
    texts = set(map(folded, column.labels))
    numbers = {number for number in map(as_number, column.labels) if not np.isnan(number)}
    return sum(folded(choice) in texts or as_number(choice) in numbers for choice in legal.choices)


def _best_key(cells: Pool, name: str, legal: Range) -> tuple[Column, int]:
    """The column that holds the most choices, and their number. Row numbers must hold all."""
    columns = list(cells.columns.values())
    named = find_column(cells.columns, name)
    columns.sort(key=lambda one: (one.name != named, one.name != INDEX or _counts_rows(one)))
    if all(np.isnan(as_number(choice)) for choice in legal.choices):
        columns = [one for one in columns if one.labels is not None] or columns[:1]
    counts = np.array([_n_matches(one, legal) for one in columns])
    counts[np.array(list(map(_counts_rows, columns))) & (counts < len(legal.choices))] = 0
    return columns[int(counts.argmax())], int(counts.max())


def _transposed(cells: Pool) -> Pool:
    columns = list(cells.columns.values())
    rows = [[column[row] for column in columns] for row in range(len(cells.filled))]
    descriptors = (Column.of(f"row {k}", row) for k, row in enumerate(rows))
    return Pool([Column.of(INDEX, list(cells.columns)), *descriptors])
