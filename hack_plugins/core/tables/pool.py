"""A finite table of candidates, as the user gives it."""

import json
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from hack_plugins.core.space import Range
from hack_plugins.core.support import Array, Mask, lazy
from hack_plugins.core.tables.cells import encode_cell, folded, is_empty, is_recased, snapped
from hack_plugins.core.tables.reader import find_column, read_table


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers as they are or, with `labels`, each cell's index into those. NaN is empty."""

    name: str
    cells: Array
    labels: tuple[Any, ...] | None = None

    @classmethod
    def of(cls, name: str, cells: Any) -> "Column":
        numeric = isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf"
        if numeric or all(isinstance(x, Real) and not isinstance(x, bool) for x in cells):
            encoded = np.asarray(cells)
            if encoded.dtype in (np.float16, np.float32):
                # Its shortest spelling is what was typed: 0.1, and not 0.10000000149.
                distinct, index = np.unique(encoded, return_inverse=True)
                encoded = distinct.astype(str).astype(float)[index]
            return cls(name, encoded.astype(float))
        labels: dict[tuple[type, Any], int] = {}
        codes = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            label = cell.item() if isinstance(cell, np.generic) else cell
            if label is None or not is_empty(label):
                label = label if isinstance(label, Hashable) else str(label)
                codes[row] = labels.setdefault((type(label), label), len(labels))
        return cls(name, codes, tuple(label for _, label in labels))

    def __getitem__(self, row: int) -> Any:
        cell = self.cells[row].item()
        return cell if self.labels is None or cell != cell else self.labels[int(cell)]

    def encode(self, legal: Range, any_case: bool | None = None) -> Array:
        """The cells as a parameter's encoded values: NaN if empty, and infinity if unreadable.

        By default, letter case counts unless most of the column is in another one.
        """
        if self.labels is None and not legal.indexed:
            return snapped(self.cells, legal)
        if any_case is None:
            any_case = is_recased(self.labels or (), legal.choices)
        _, first, codes = np.unique(self.cells, return_index=True, return_inverse=True)
        encoded = np.array([encode_cell(self[row], legal, any_case) for row in first.tolist()])
        return snapped(encoded, legal)[codes]

    def others(self, legal: Range) -> list[Any]:
        """Its distinct cells that are none of the parameter's values."""
        rows = np.flatnonzero(np.isinf(self.encode(legal)))
        return [self[row] for row in rows[np.unique(self.cells[rows], True)[1]].tolist()]

    def within(self, legal: Range) -> "Column":
        """A copy with an empty cell for each one that is none of the parameter's choices."""
        if not legal.indexed:
            return self
        is_choice = np.isfinite(self.encode(legal)).tolist()
        return Column.of(self.name, [self[i] if own else np.nan for i, own in enumerate(is_choice)])


class Pool:
    """Made from a list of dicts or a DataFrame. Columns that are no parameter are ignored."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = {column.name: column for column in columns}

    @classmethod
    def of(cls, table: Any, argument: str = "pool") -> "Pool":
        pool = cls(Column.of(name, cells) for name, cells in read_table(argument, table))
        if not pool.columns or not pool.filled.any():
            raise ValueError(f'{argument} is empty. Give at least one row, such as [{{"x": 0.5}}].')
        return pool

    @classmethod
    def restored(cls, columns: Iterable[Sequence[Any]]) -> "Pool":
        return cls(
            Column(name, np.asarray(cells), labels and _tupled(list(labels)))
            for name, cells, labels in columns
        )

    def stored(self) -> list[tuple[str, Array, tuple[Any, ...] | None]]:
        return [(column.name, column.cells, column.labels) for column in self.columns.values()]

    def listed(self) -> list[tuple[str, list[float], tuple[Any, ...] | None]]:
        return [(name, cells.tolist(), labels) for name, cells, labels in self.stored()]

    def dumps(self) -> str:
        """Serialise it as JSON. A cell that JSON cannot hold becomes text."""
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
        if (found := find_column(self.columns, name)) is None:
            raise ValueError(
                f"The pool has no column for the parameter {name!r}. It has {list(self.columns)}."
                + self.header_advice(name)
            )
        return self.columns[found]

    def header_advice(self, name: str) -> str:
        """A sentence, if the name of a missing column is one of the cells."""
        labels = (column.labels or () for column in self.columns.values())
        if not any(folded(label) == folded(name) for some in labels for label in some):
            return ""
        return " The names are in a later row: read the file with skiprows= or header=."


def _tupled(label: Any) -> Any:
    """JSON has made a list of each tuple. A cell that was a list is stored as its text."""
    return tuple(map(_tupled, label)) if isinstance(label, list) else label
