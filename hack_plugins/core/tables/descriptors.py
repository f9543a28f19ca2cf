"""The `descriptors` option: a table for each of some categorical parameters."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from hack_plugins.core.space import Domain, Parameter
from hack_plugins.core.support import Array, Notices, kind_of
from hack_plugins.core.tables.descriptor_table import DescriptorTable
from hack_plugins.core.tables.pool import Column, Pool
from hack_plugins.core.tables.reader import nearest

# In a space that is learnt, the most choices of a parameter whose untried ones may open a branch.
MAX_BRANCHES = 8


class Descriptors:
    """The user's tables of descriptors.

    It is false if it has none. `elsewhere` holds the values that related studies had.
    """

    def __init__(
        self, tables: Iterable[DescriptorTable] = (), elsewhere: Sequence[Column] = ()
    ) -> None:
        self.tables = {table.name: table for table in tables}
        self._elsewhere = elsewhere

    def beside(self, sources: Iterable[Any]) -> "Descriptors":
        """The same tables for a study with these sources, which may have had other choices."""
        found = [(name, source.column(name)) for source in sources for name in self.tables]
        columns = [replace(column, name=name) for name, column in found if column is not None]
        return Descriptors(self.tables.values(), columns) if columns else self

    def with_retired(self, parameter: Parameter, rows: Iterable[Mapping[str, Any]]) -> Parameter:
        """The parameter, with the described choices that only these trials or the sources had."""
        if (table := self.tables.get(name := parameter.name)) is None:
            return parameter
        columns = (column for column in self._elsewhere if column.name == name)
        values = [value for column in columns for value in column.others(parameter.latest)]
        values += [row[name] for row in rows if name in row]
        return replace(parameter, retired=table.retired_among(values, parameter.latest))

    def __bool__(self) -> bool:
        return bool(self.tables)

    @classmethod
    def of(cls, given: Any) -> "Descriptors":
        if given is None:
            return cls()
        if not isinstance(given, Mapping):
            raise TypeError(
                "descriptors must be a dict from a parameter's name to its table, such as "
                f'{{"ligand": table}}, got {kind_of(given)}.'
            )
        return cls(DescriptorTable.of(str(name), table) for name, table in given.items())

    def dumps(self) -> str:
        """Serialise it as JSON, with each table in the form of a pool."""
        tables = {name: table.cells.listed() for name, table in self.tables.items()}
        return json.dumps(tables, separators=(",", ":"), default=str)

    @classmethod
    def loads(cls, text: str) -> "Descriptors":
        stored = json.loads(text).items()
        return cls(DescriptorTable(name, Pool.restored(columns)) for name, columns in stored)

    def applied(self, domain: Domain) -> Domain:
        """The domain, with the embedding of each parameter that has a table."""
        found = {
            name: table.describing(domain.parameters[name].known).embedding
            for name, table in self.tables.items()
            if name in domain.parameters
        }
        embeddings = {name: one for name, one in found.items() if one is not None}
        return replace(domain, embeddings=embeddings) if embeddings else domain

    def warn(self, domain: Domain, notices: Notices) -> None:
        """Warn of the choices that have no row, and of the cells that could not be read."""
        for name in self.tables.keys() & domain.parameters.keys():
            if warning := self.tables[name].describing(domain.parameters[name].known).warning:
                notices.warn(warning)

    def check(self, domain: Domain, complete: Array, n_needed: int, notices: Notices) -> None:
        """Warn of choices without a row, and refuse a table for a parameter that does not exist.

        Where the space is learnt, a parameter may still appear in a branch. The points of the
        `complete` trials show whether it can, once there are `n_needed` of them.
        """
        self.warn(domain, notices)
        for name, table in self.tables.items():
            if name not in domain.parameters and name not in domain.constants:
                self._refuse(table, domain, complete, n_needed, notices)

    def _refuse(
        self,
        table: DescriptorTable,
        domain: Domain,
        complete: Array,
        n_needed: int,
        notices: Notices,
    ) -> None:
        others = [p for p in domain.columns if p.latest.choices and p.name not in self.tables]
        meant = [p.name for p in others if table.names_choices_of(p.latest)]
        close = nearest(table.name, meant or get_close_matches(table.name, domain.parameters))
        message = (
            f"descriptors has a table for {table.name!r}, which is none of the parameters "
            f"{list(domain.parameters)}." + (f" Did you mean {close!r}?" if close else "")
        )
        is_settled = len(complete) >= n_needed and not _has_untried_branch(domain, complete)
        is_misnamed = len(complete) and meant
        if domain.stated or (not domain.optional and (is_settled or is_misnamed)):
            raise ValueError(message)
        if is_settled:
            notices.warn(f"So far, {message}")


def _has_untried_branch(domain: Domain, points: Array) -> bool:
    return any(
        len(np.unique(column[~np.isnan(column)])) < len(parameter.latest.choices) <= MAX_BRANCHES
        for parameter, column in zip(domain.columns, points.T, strict=True)
    )


NO_DESCRIPTORS = Descriptors()
