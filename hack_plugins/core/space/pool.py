"""A finite table of candidates, as the user gives it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.support import Array

# Rows times columns. The table is held twice, as 8-byte floats: this keeps it under 1 GB.
MAX_CELLS = 30_000_000


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers as they are or, with `labels`, each cell's index into those."""

    name: str
    cells: Array
    labels: tuple[Any, ...] | None = None

    def __getitem__(self, row: int) -> Any:
        cell = self.cells[row].item()
        return cell if self.labels is None else self.labels[int(cell)]

    def numbers(self, low: float, high: float, step: float) -> Array:
        """The cells, which must lie in this range and on its grid."""
        cells = self.cells
        if self.labels is not None:
            numbers = [float(x) if isinstance(x, Real) else np.nan for x in self.labels]
            cells = np.array(numbers)[cells.astype(int)]
        legal = (cells >= low) & (cells <= high)
        if step:
            level = (cells - low) / step
            legal &= np.abs(level - np.round(level)) < 1e-8
        self._check(legal, f"[{low}, {high}]" + (f" in steps of {step}" if step else ""))
        return cells

    def choices(self, choices: Sequence[Any]) -> Array:
        """Each cell's index among the choices."""
        distinct, codes = np.unique(self.cells, return_inverse=True)
        labels = distinct.tolist() if self.labels is None else self.labels
        index = np.array([choices.index(x) if x in choices else -1.0 for x in labels])[codes]
        self._check(index >= 0, repr(list(choices)))
        return index

    def _check(self, legal: np.ndarray, allowed: str) -> None:
        if not legal.all():
            row = int(np.argmin(legal))
            if self[row] is None:
                raise _empty_cell(row, self.name)
            raise ValueError(
                f"Row {row} of the pool is outside the search space: {self.name!r} is "
                f"{self[row]!r}, and must be in {allowed}."
            )


class Pool:
    """Made from a list of dicts or a DataFrame. Columns that are no parameter are ignored."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = {column.name: column for column in columns}

    @classmethod
    def of(cls, table: Any) -> "Pool":
        return cls(_column(name, cells) for name, cells in _cells(table))

    @classmethod
    def restored(cls, columns: Iterable[Sequence[Any]]) -> "Pool":
        return cls(
            Column(name, np.asarray(cells), labels and tuple(labels))
            for name, cells, labels in columns
        )

    def stored(self) -> list[tuple[str, Array, tuple[Any, ...] | None]]:
        return [(column.name, column.cells, column.labels) for column in self.columns.values()]

    def dumps(self) -> str:
        """As JSON. A cell that JSON cannot hold can be no parameter's value, and becomes text."""
        columns = [(name, cells.tolist(), labels) for name, cells, labels in self.stored()]
        return json.dumps(columns, separators=(",", ":"), default=str)

    @classmethod
    def loads(cls, text: str) -> "Pool":
        return cls.restored(json.loads(text))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).cells)

    def __getitem__(self, name: str) -> Column:
        if name not in self.columns:
            raise ValueError(
                f"The pool has no column for the parameter {name!r}. It has {list(self.columns)}."
            )
        return self.columns[name]


def _is_frame(argument: str, table: Any) -> bool:
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return False
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        return True
    raise TypeError(f"{argument} must be a list of dicts or a DataFrame, got {table!r:.60}.")


def table_rows(points: Any) -> list[Mapping[str, Any]]:
    """The points that a user asks about, as a list of dicts."""
    return list(points.to_dict("records") if _is_frame("points", points) else points)


def _cells(table: Any) -> Iterable[tuple[str, Any]]:
    is_frame = _is_frame("pool", table)
    names = list(table.columns if is_frame else {name: None for row in table for name in row})
    if not len(table) or not names:
        raise ValueError('pool is empty. Give at least one row, such as [{"x": 0.5}].')
    if len(set(names)) < len(names):
        raise ValueError(f"pool must name each column once, got {names}.")
    if len(table) * len(names) > MAX_CELLS:
        raise ValueError(
            f"pool must have at most {MAX_CELLS:,} cells, got {len(table):,} rows of "
            f"{len(names)}. Give a sample of it."
        )
    for name in names:
        yield name, table[name].to_numpy() if is_frame else [row.get(name, np.nan) for row in table]


def _column(name: str, cells: Any) -> Column:
    numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
    if numeric or all(isinstance(x, Real) and not isinstance(x, bool) for x in cells):
        numbers = np.array(cells, dtype=float)
        if np.isnan(numbers).any():
            raise _empty_cell(int(np.argmax(np.isnan(numbers))), name)
        return Column(name, numbers)
    labels: dict[Any, int] = {}
    codes = np.empty(len(cells))
    for row, cell in enumerate(cells):
        label = cell.item() if isinstance(cell, np.generic) else cell
        # None can be a choice. NaN and pandas' NA mark a hole.
        if type(label).__name__ == "NAType" or label != label:
            raise _empty_cell(row, name)
        codes[row] = labels.setdefault(label, len(labels))
    return Column(name, codes, tuple(labels))


def _empty_cell(row: int, name: str) -> ValueError:
    return ValueError(f"Row {row} of the pool has an empty cell: give it a value for {name!r}.")
