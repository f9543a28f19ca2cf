"""A pool's rows as points of a domain, and the errors that name a row that does not fit it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hack_plugins.core.space import Domain, Parameter, Range, Region, Tried, activate
from hack_plugins.core.support import Array, Indices, Mask, chunks, lazy
from hack_plugins.core.tables.cells import is_empty
from hack_plugins.core.tables.pool import Pool
from hack_plugins.core.tables.reader import find_column, number_advice


class Candidates:
    """Where the host states its space, a row that does not fit is refused at once.

    Where the space is learnt, an empty cell may be a parameter that does not exist there, and a
    number beyond the range may have a range of its own. Such a row is `unverified` until a trial
    goes there, and shows which it is.
    """

    def __init__(self, pool: Pool, domain: Domain) -> None:
        self.pool = pool
        self.domain = domain
        self.encoded = np.empty((len(pool.filled), len(domain.columns)))
        for j, parameter in enumerate(domain.columns):
            self.encoded[:, j] = pool[parameter.name].encode(parameter.latest, any_case=True)
        self.usable = pool.filled
        if len(pool.columns) == 1:  # An empty cell that is all of its row may be the choice None.
            self.usable = self.usable | ~np.isnan(self.encoded).any(axis=1)
        self.unverified = np.zeros(len(self.encoded), dtype=bool)
        exists = ~np.isnan(activate(domain.conditions, self._finite))
        for j, parameter in enumerate(domain.columns):
            self._vet(parameter, self.encoded[:, j], self.usable & exists[:, j])
        for name, only in domain.constants.items():
            if domain.stated and find_column(pool.columns, name):
                self._refuse(
                    name, only, self.usable & ~only.holds(pool[name].encode(only, any_case=True))
                )

    @lazy
    def usable_points(self) -> Array:
        """The pool's points, without its empty rows."""
        return self.domain.points(self.encoded if self.usable.all() else self.encoded[self.usable])

    @property
    def _finite(self) -> Array:
        return np.nan_to_num(self.encoded, nan=-1.0, posinf=-1.0, neginf=-1.0)

    def _vet(self, parameter: Parameter, encoded: Array, rows: Mask) -> None:
        name = parameter.name
        latest = parameter.latest
        misfits = np.isnan(encoded) if parameter.varies else ~latest.holds(encoded)
        self._refuse(name, latest, rows & (misfits if self.domain.stated else np.isinf(encoded)))
        self.unverified |= rows & misfits

    def check_asked(self, name: str, legal: Range, earlier: Mapping[str, Any]) -> None:
        """A trial that has these `earlier` values asks for a parameter: so would rows like it."""
        encoded = self.pool[name].encode(legal, any_case=True)
        (given,) = self.domain.encode([earlier])
        known = np.flatnonzero(~np.isnan(given))
        alike = self.usable & (self.encoded[:, known] == given[known]).all(axis=1)
        self._refuse(name, legal, alike & ~legal.holds(encoded))
        gaps = np.isnan(encoded)
        if not self._explains(known, gaps[self.usable]):
            self._refuse(name, legal, self.usable & gaps)

    def check_unasked(self, ranges: Mapping[str, Range], values: Mapping[str, Any]) -> None:
        """A host asks nothing of a range with one value, so a finished trial's is checked here."""
        earlier: dict[str, Any] = {}
        for name, value in values.items():
            parameter = self.domain.parameters.get(name)
            legal = ranges.get(name)
            if parameter and parameter.varies and legal and legal.low == legal.high:
                self.check_asked(name, legal, earlier)
            earlier[name] = value

    def _explains(self, parents: Indices, gaps: Mask) -> bool:
        """Whether empty cells follow a condition: on discrete parents, or a cut along one."""
        if gaps.all() or not gaps.any():
            return True
        encoded = self._finite[self.usable]
        for x in encoded[:, parents].T:
            if x[gaps].max() < x[~gaps].min() or x[gaps].min() > x[~gaps].max():
                return True
        discrete = [j for j in parents if self.domain.columns[j].latest.step]
        groups = np.unique(encoded[:, discrete], axis=0, return_inverse=True)[1].ravel()
        return bool(discrete) and not np.isin(groups[gaps], groups[~gaps]).any()

    def _refuse(self, name: str, legal: Range, rows: Mask) -> None:
        if not rows.any():
            return
        cell = self.pool[name][row := int(np.argmax(rows))]
        if is_empty(cell):
            raise ValueError(
                f"Row {row} of the pool has an empty cell: give {name!r} a value in {legal}."
            )
        raise ValueError(
            f"Row {row} of the pool is outside the search space: {name!r} is {cell!r}, and must "
            f"be in {legal}.{'' if legal.indexed else number_advice(cell)}"
        )

    def open_rows(
        self, region: Region, closed: Array, keep_fixed: bool
    ) -> tuple[Array, Array, Mask]:
        """The rows encoded and as points, and which lie in the region and are not `closed` (·, d).

        Values may have been fixed from outside that no row has. With `keep_fixed`, the rows
        then give the other parameters.
        """
        domain = self.domain
        encoded = self.encoded
        is_open = self.usable & region.agreeing(points := domain.points(encoded))
        if keep_fixed and not is_open.any():
            encoded, points = (np.where(region.free, x, region.low) for x in (encoded, points))
            is_open = self.usable.copy()
        tried = Tried(domain.encoded_space, closed)
        for part in chunks(len(is_open)):
            is_open[part] &= ~tried.has(activate(domain.conditions, encoded[part]))
        return encoded, points, is_open & region.contains(points) if domain.stated else is_open
