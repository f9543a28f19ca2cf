"""The points that a user asks about. One that no trial could have is refused, by name."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from hack_plugins.core.space import ALWAYS, EXACT, NEVER, Condition, Domain, Tried, activate, holds
from hack_plugins.core.support import Array, Mask
from hack_plugins.core.tables.candidates import Candidates
from hack_plugins.core.tables.cells import encode_cell, is_empty, is_recased, snapped
from hack_plugins.core.tables.pool import Pool
from hack_plugins.core.tables.reader import find_column, header, is_frame


def query_points(domain: Domain, table: Any, seen: Array, pool: Pool | None = None) -> Array:
    """Read the points of a query from a list of dicts or a DataFrame.

    `seen` (n, d) holds the trials' encoded values. Those are legal, in whatever range they lie.
    A row of the `pool` may have its other columns, and its stand-ins for what does not exist.
    """
    frame = is_frame("points", table)
    given = table.to_dict("records") if frame else table
    spare = () if pool is None else pool.columns
    names = {find_column(spare, name): name for name in domain.parameters}
    text = header if frame else str
    rows = [{names.get(k) or text(k): cell for k, cell in row.items()} for row in given]
    _check_names(domain, rows, spare, frame)
    encoded = np.full((len(rows), len(domain.columns)), np.nan)
    for j, parameter in enumerate(domain.columns):
        name = parameter.name
        legal = parameter.known
        # A file may have changed the letter case. A dict that differs in it means something else.
        recased = frame and is_recased([row.get(name) for row in rows], legal.choices)
        is_file = recased or pool is not None
        cells = [encode_cell(row[name], legal, is_file) if name in row else np.nan for row in rows]
        encoded[:, j] = snapped(np.array(cells, dtype=float), legal)
    with np.errstate(all="ignore"):
        if pool is not None:
            pooled = Tried(domain.encoded_space, Candidates(pool, domain).encoded).has(encoded)
            encoded[pooled] = activate(domain.conditions, encoded[pooled])
        fresh = ~Tried(domain.encoded_space, seen).has(encoded)
        for j in range(len(domain.columns)):
            _check_values(domain, j, encoded, rows, seen)
        for j in range(len(domain.columns)):
            _check_presence(domain, j, encoded, rows, seen, fresh)
    for name, only in domain.constants.items():
        for i, row in enumerate(rows):
            if not is_empty(row.get(name)) and not only.holds(
                np.array(encode_cell(row[name], only, any_case=True))
            ):
                raise _illegal(i, name, row, str(only))
    return domain.points(encoded)


def _illegal(i: int, name: str, row: Mapping[str, Any], legal: str) -> ValueError:
    return ValueError(
        f"Point {i} needs a legal value for {name!r}, got {row.get(name)!r}. It must be in {legal}."
    )


def _check_names(
    domain: Domain, rows: Sequence[Mapping[str, Any]], spare: Collection[str], frame: bool
) -> None:
    """A DataFrame may have other columns, unless one looks like a parameter that it lacks."""
    names = [*domain.parameters, *domain.constants, *domain.derived]
    keys = {k: None for row in rows for k in row}
    lacking = [name for name in names if name not in keys]
    for key in keys:
        if key not in names and key not in spare:
            close = get_close_matches(str(key).lower(), lacking, 1, 0.75)
            if close or not frame:
                advice = f"Did you mean {close[0]!r}?" if close else f"They are {names}."
                raise ValueError(f"{key!r} is none of the parameters. {advice}")


def _check_values(
    domain: Domain, j: int, encoded: Array, rows: Sequence[Mapping[str, Any]], seen: Array
) -> None:
    parameter = domain.columns[j]
    column = encoded[:, j]
    latest = parameter.known
    known = seen[~np.isnan(seen[:, j]), j]
    low = np.full(len(column), known.min(initial=parameter.low))
    high = np.full(len(column), known.max(initial=max(parameter.high, latest.high)))
    if j in domain.dependent_ranges:
        *ends, sure = domain.dependent_ranges[j](encoded)
        slack = EXACT * (high - low)
        low = np.where(sure, ends[0] - slack, -np.inf)
        high = np.where(sure, ends[1] + slack, np.inf)
    # A grid that has changed leaves trials off the latest one.
    on_grid = latest.on_grid(column) | (not latest.on_grid(known).all())
    legal = (column >= low) & (column <= high) & on_grid & ~np.isnan(latest.on_scale(column))
    for i in np.flatnonzero(~legal & ~np.isnan(column))[:1].tolist():
        a, b = (
            round(end[i]) if latest.integer and np.isfinite(end[i]) else float(f"{end[i]:.6g}")
            for end in (low, high)
        )
        within = latest if latest.choices else replace(latest, low=a, high=b)
        raise _illegal(i, parameter.name, rows[i], str(within))


def _check_presence(
    domain: Domain,
    j: int,
    encoded: Array,
    rows: Sequence[Mapping[str, Any]],
    seen: Array,
    fresh: Mask,
) -> None:
    parameter = domain.columns[j]
    given = ~np.isnan(encoded[:, j])
    condition = domain.conditions.get(j, ALWAYS)
    exists = holds(condition, domain.points(encoded))
    sure = fresh.copy()
    if condition in (ALWAYS, NEVER):
        # One that was added or dropped on resume may be given or not.
        sure &= parameter.name not in domain.optional
    elif not domain.stated:
        # A learnt condition is trusted only where trials on either side agree with it.
        for side in _neighbours(domain, condition, encoded, seen):
            sure &= (holds(condition, domain.points(side)) == exists) & ~np.isinf(side).any(axis=1)
    for i in np.flatnonzero(sure & (exists != given))[:1].tolist():
        if exists[i]:
            raise _illegal(i, parameter.name, rows[i], str(parameter.latest))
        parents = sorted({domain.columns[t.parent].name for clause in condition for t in clause})
        raise ValueError(
            f"Point {i} gives {parameter.name!r}, which does not exist with "
            f"{ {name: rows[i].get(name) for name in parents} }. Leave it out."
        )


def _neighbours(domain: Domain, condition: Condition, encoded: Array, seen: Array) -> list[Array]:
    """The points with each parent moved down, and up, to a tried value. ∞ is an untried choice."""
    below = encoded.copy()
    above = encoded.copy()
    for j in {test.parent for clause in condition for test in clause}:
        x = encoded[:, j]
        levels = np.unique(seen[~np.isnan(seen[:, j]), j])
        for side, index in (
            (below, levels.searchsorted(x, "right") - 1),
            (above, levels.searchsorted(x)),
        ):
            moved = levels.take(index, mode="clip") if domain.columns[j].latest.ordered else np.inf
            side[:, j] = np.where(np.isnan(x) | np.isin(x, levels), x, moved)
    return [below, above]
