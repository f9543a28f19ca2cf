"""A finite table of candidates, as the user gives it."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space.cells import cell_number, is_empty, mended
from hack_plugins.core.space.ranges import Range
from hack_plugins.core.support import Array, Mask, lazy

# Rows times columns. The table is held twice, as 8-byte floats: this keeps it under 1 GB.
MAX_CELLS = 30_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers as they are or, with `labels`, each cell's index into those. NaN is empty."""

    name: str
    cells: Array
    labels: tuple[Any, ...] | None = None

    def __getitem__(self, row: int) -> Any:
        cell = self.cells[row].item()
        return cell if self.labels is None or cell != cell else self.labels[int(cell)]

    def numbers(self, legal: Range) -> Array:
        """The cells as a parameter's numbers: NaN if empty, and infinity if unreadable."""
        if self.labels is None and not legal.indexed:
            return mended(self.cells, legal)
        _, first, codes = np.unique(self.cells, return_index=True, return_inverse=True)
        numbers = np.array([cell_number(self[row], legal) for row in first.tolist()])
        return mended(numbers, legal)[codes]


class Pool:
    """Made from a list of dicts or a DataFrame. Columns that are no parameter are ignored."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = {column.name: column for column in columns}

    @classmethod
    def of(cls, table: Any) -> "Pool":
        pool = cls(_column(name, cells) for name, cells in _cells(table))
        if not pool.filled.any():
            raise ValueError(_EMPTY_POOL)
        return pool

    @classmethod
    def restored(cls, columns: Iterable[Sequence[Any]]) -> "Pool":
        return cls(
            Column(name, np.asarray(cells), labels and tuple(labels))
            for name, cells, labels in columns
        )

    def stored(self) -> list[tuple[str, Array, tuple[Any, ...] | None]]:
        return [(column.name, column.cells, column.labels) for column in self.columns.values()]

    def listed(self) -> list[tuple[str, list[float], tuple[Any, ...] | None]]:
        return [(name, cells.tolist(), labels) for name, cells, labels in self.stored()]

    def dumps(self) -> str:
        """As JSON. A cell that JSON cannot hold can be no parameter's value, and becomes text."""
        return json.dumps(self.listed(), separators=(",", ":"), default=str)

    @classmethod
    def loads(cls, text: str) -> "Pool":
        return cls.restored(json.loads(text))

    @lazy
    def filled(self) -> Mask:
        """Which rows hold anything. Empty ones are kept, so that errors count rows as users do."""
        columns = list(self.columns.values())
        holes = np.array([np.isnan(column.cells) for column in columns])
        nones = np.zeros_like(holes)
        for k, column in enumerate(columns):
            if column.labels is not None and None in column.labels:
                nones[k] = column.cells == column.labels.index(None)
        # None can be a choice, but not beside a hole in a row with nothing else.
        return ~((holes | nones).all(axis=0) & holes.any(axis=0))

    def __len__(self) -> int:
        return int(self.filled.sum())

    def __getitem__(self, name: str) -> Column:
        found = [name] if name in self.columns else [k for k in self.columns if header(k) == name]
        if len(found) != 1:
            raise ValueError(
                f"The pool has no column for the parameter {name!r}. It has {list(self.columns)}."
            )
        return self.columns[found[0]]


_EMPTY_POOL = 'pool is empty. Give at least one row, such as [{"x": 0.5}].'


def header(name: Any) -> str:
    """A column's name, without the spaces and the byte-order mark that a file may leave on it."""
    return str(name).strip("\ufeff \t\xa0")


def is_table(table: Any) -> bool:
    """A DataFrame, that is."""
    return hasattr(table, "columns") and hasattr(table, "to_dict")


def is_frame(argument: str, table: Any) -> bool:
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return False
    if is_table(table):
        return True
    raise TypeError(f"{argument} must be a list of dicts or a DataFrame, got {table!r:.60}.")


def _cells(table: Any) -> Iterable[tuple[str, Any]]:
    frame = is_frame("pool", table)
    names = list(table.columns if frame else {name: None for row in table for name in row})
    if not len(table) or not names:
        raise ValueError(_EMPTY_POOL)
    if len(set(names)) < len(names):
        raise ValueError(f"pool must name each column once, got {names}.")
    if len(table) * len(names) > MAX_CELLS:
        raise ValueError(
            f"pool must have at most {MAX_CELLS:,} cells, got {len(table):,} rows of "
            f"{len(names)}. Give a sample of it."
        )
    for name in names:
        yield name, table[name].to_numpy() if frame else [row.get(name, np.nan) for row in table]


def _column(name: str, cells: Any) -> Column:
    numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
    if numeric or all(isinstance(x, Real) and not isinstance(x, bool) for x in cells):
        numbers = np.asarray(cells)
        if numbers.dtype in (np.float16, np.float32):
            # Its shortest spelling is what was typed: 0.1, and not 0.10000000149.
            distinct, index = np.unique(numbers, return_inverse=True)
            numbers = distinct.astype(str).astype(float)[index]
        return Column(name, numbers.astype(float))
    labels: dict[tuple[type, Any], int] = {}
    codes = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        label = cell.item() if isinstance(cell, np.generic) else cell
        if label is None or not is_empty(label):
            label = label if isinstance(label, Hashable) else str(label)
            codes[row] = labels.setdefault((type(label), label), len(labels))
    return Column(name, codes, tuple(label for _, label in labels))
