"""Match a source's columns and choices to this study's, and warn of what does not match."""

import re
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from hack_plugins.core.history import Goal, History
from hack_plugins.core.space import Domain, Parameter
from hack_plugins.core.support import Array, Mask, Notices, bounded_rows
from hack_plugins.core.tables import Column, folded, nearest, number_advice
from hack_plugins.core.transfer.sources import MAX_SOURCE_ROWS, Source

# Columns that the hosts and pandas add, and that are no renamed parameter.
_BOOKKEEPING = re.compile(
    r"Unnamed|arm_name|generation_|status_reason|datetime_|duration|(user|system)_attrs_", re.I
)


class SourceRows(NamedTuple):
    """A source's trials in this study's space. `shared` (d,) marks the parameters that it has."""

    points: Array
    gains: Array
    extra_noise: Array
    shared: Mask
    direction_odds: float


def source_rows(source: Source, history: History, key: str, notices: Notices) -> SourceRows | None:
    """A source's trials in this study's space.

    None without a parameter of this study, or without results that differ.
    """
    domain = history.domain
    ranking = source.ranking(history.goal, key)
    encoded, readable = _encoded(source, domain, notices)
    rows = np.flatnonzero(readable & ~np.isnan(ranking.gains))
    rows = rows[bounded_rows(len(rows), -ranking.gains[rows], MAX_SOURCE_ROWS)]
    points = domain.points(encoded[rows])
    gains = ranking.gains[rows]
    shared = np.asarray(~np.isnan(points).all(axis=0))
    if not shared.any() or len(np.unique(gains)) < 2:
        return None
    return SourceRows(points, gains, ranking.extra_noise[rows], shared, ranking.odds)


def _encoded(source: Source, domain: Domain, notices: Notices) -> tuple[Array, Mask]:
    """Its rows (n, d) in this study's encoding, and which of them could be read."""
    encoded = np.full((len(source.extra_noise), len(domain.columns)), np.nan)
    readable = np.ones(len(encoded), dtype=bool)
    for j, parameter in enumerate(domain.columns):
        if (column := source.column(parameter.name)) is None:
            continue
        legal = parameter.known
        cells = column.encode(legal)
        if (wrong := np.isinf(cells)).any() and legal.indexed:
            _warn_of_choices(source, column, parameter, cells, notices)
        elif wrong.any():
            cell = column[int(wrong.argmax())]
            notices.warn(
                f"{source.label!r} has {cell!r} for {parameter.name!r}, which is no number. What "
                f"cannot be read is left out.{number_advice(cell)}"
            )
            readable &= ~wrong | (wrong | np.isnan(cells)).all()
        off_scale = np.isnan(legal.on_scale(cells))
        cells = np.where(off_scale, np.clip(cells, legal.low, legal.high), cells)
        encoded[:, j] = np.where(wrong, np.nan, cells)
    return encoded, readable


def _warn_of_choices(
    source: Source, column: Column, parameter: Parameter, cells: Array, notices: Notices
) -> None:
    """A choice that this study lacks is just another one, unless all are, or it is misspelt."""
    choices = parameter.latest.choices
    unknown = column.others(parameter.known)
    if np.isfinite(cells).any():
        spellings = [_letters(choice) for choice in choices]
        unknown = [c for c in unknown if isinstance(c, str) and _letters(c) in spellings]
    if unknown and not (source.signs and np.isfinite(cells).any()):
        notices.warn(
            f"{source.label!r} has {unknown[0]!r} in its column {column.name!r}, which is none of "
            f"this study's choices. The nearest is {nearest(unknown[0], choices)!r}."
        )


def _letters(choice: object) -> str:
    return re.sub(r"[\W_]", "", folded(choice))


def warn_of_unread_objectives(source: Source, goal: Goal, notices: Notices) -> None:
    """Warn if a study has more objectives than this one, and no names tell which are meant."""
    n_own = len(source.signs)
    n_wanted = len(goal.objectives)
    if n_own > n_wanted and not goal.names:
        notices.warn(
            f"{source.label!r} has {n_own} objectives, and this study has {n_wanted}, so it is "
            f"read by its first {n_wanted if n_wanted > 1 else 'one'}. To choose, name the "
            "objectives of both studies with set_metric_names, or give it as a table."
        )


def warn_of_renamed(source: Source, domain: Domain, goal: Goal, notices: Notices) -> None:
    """Warn if a table lacks a parameter, and a spare column has a like name or fitting values."""
    lacking = [p for p in domain.columns if source.column(p.name) is None]
    if source.signs or not lacking:
        return
    used = [source.column(name) for name in (*domain.parameters, *domain.constants)]
    spare = [
        column
        for name, column in source.params.columns.items()
        if column not in used and name not in source.matched(goal) and not _BOOKKEEPING.match(name)
    ]
    for p in lacking:
        if alike := [column.name for column in spare if _is_like(column, p)]:
            notices.warn(
                f"{source.label!r} has no column for {p.name!r}, so it cannot inform it. The "
                f"nearest of its other columns is {nearest(p.name, alike)!r}."
            )


def _is_like(column: Column, parameter: Parameter) -> bool:
    cells = column.encode(parameter.latest)
    fits = parameter.latest.holds(cells).sum() > 0.9 * np.count_nonzero(~np.isnan(cells))
    return bool(fits or get_close_matches(folded(parameter.name), [folded(column.name)]))
