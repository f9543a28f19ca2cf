"""Make sources of what the user gives as `related`: a host's studies, and tables."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hack_plugins.core.history import History
from hack_plugins.core.support import Notices, kind_of
from hack_plugins.core.tables import PARAM, Column, Pool, folded, header, is_table, nearest
from hack_plugins.core.transfer.library import SourceLibrary
from hack_plugins.core.transfer.sources import (
    ANY_NUMBER,
    MAX_SOURCE_ROWS,
    RELATED,
    VALUE,
    Source,
    fingerprint,
    result_values,
)

MAX_NAME = 40
# The columns of Optuna's `trials_dataframe()` and of Ax's `summarize()`, and their states.
_STATE = ("state", "trial_status")
_NUMBER = ("number", "trial_index")
_WHOLE = ("COMPLETE", "COMPLETED", "")
_CUT = ("PRUNED", "EARLY_STOPPED")
_NO_RESULT = ("FAIL", "FAILED", "ABANDONED", "STALE", "RUNNING", "WAITING", "CANDIDATE", "STAGED")


# A study's name, if it has one, and its history.
NamedHistory = tuple[str | None, History]


def listed(related: Any) -> list[Any]:
    """The items of `related`, which may be None, a single one, or several."""
    is_single = isinstance(related, str | Mapping | set) or hasattr(related, "columns")
    if isinstance(related, Iterable) and not is_single:
        return list(related)
    return [] if related is None else [related]


def sources_of(
    related: Any,
    read: Callable[[Any], NamedHistory | None],
    read_storage: Callable[[Any], Iterable[NamedHistory] | None],
    kinds: str,
) -> SourceLibrary:
    """Read what the user gave as `related`.

    `read` takes one of the host's own studies, and `read_storage` a storage.

    Both give None for anything else.
    """
    sources: dict[str, Source] = {}

    def label_of(name: str | None) -> str:
        place = len(sources)
        label = RELATED + (name[:MAX_NAME] if name and not name.isdigit() else str(place))
        return label + f":{place}" * (label in sources)

    for item in listed(related):
        if isinstance(item, Source):
            sources[item.label] = item
        elif (study := read(item)) is not None:
            source = _of_history(label_of(study[0]), study[1])
            sources[source.label] = source
        elif (studies := read_storage(item)) is not None:
            for name, history in studies:
                if history.finished.any() and history.domain.parameters:
                    last = fingerprint(history.trials[np.flatnonzero(history.finished)[-1]])
                    source = replace(_of_history(label_of(name), history), last_trial=last)
                    sources[source.label] = source
        elif is_table(item):
            source = _of_table(label_of(None), item)
            sources[source.label] = source
        else:
            raise TypeError(
                f"related must be a list of {kinds} or DataFrames, or an Optuna storage or its "
                f'URL, such as "sqlite:///studies.db", got {kind_of(item)}.'
            )
    return SourceLibrary(sources.values())


def _no_result(label: str) -> ValueError:
    return ValueError(f"{label!r} has no trial with a result. Leave it out of related.")


def _of_history(label: str, history: History) -> Source:
    goal = history.goal
    if not history.has_result.any() or not history.domain.parameters:
        raise _no_result(label)
    metrics = [history.observations(key) for key in goal.objectives]
    metrics = [observed.take(history.has_result[observed.rows]) for observed in metrics]
    metrics = [observed.take(metrics[0].subset(MAX_SOURCE_ROWS)) for observed in metrics]
    names = goal.names or list(goal.objectives)
    return Source(
        label,
        Pool.of([history.trials[i].params for i in metrics[0].rows.tolist()]),
        Pool(Column(name, observed.values) for name, observed in zip(names, metrics, strict=True)),
        [observed.task.sign for observed in metrics],
        np.max([observed.extra_noise for observed in metrics], axis=0).tolist(),
    )


def _of_table(label: str, table: Any) -> Source:
    if not len(table):
        raise _no_result(label)
    columns = {
        header(name): column
        for name, column in Pool.of(table, f"The table {label!r} of related").columns.items()
    }
    n = len(next(iter(columns.values())).cells)
    bookkeeping = (*_STATE, *_NUMBER)
    columns = {
        k.lower() if k.lower() in bookkeeping else k: column for k, column in columns.items()
    }
    states = np.full(n, "", dtype=object)
    for column in (columns[name] for name in _STATE if name in columns):
        states[:] = _states(label, column)
    kept = np.isin(states, [*_WHOLE, *_CUT])

    def part(pattern: re.Pattern[str], strip: bool) -> Pool:
        """The columns with this prefix or, if there are none, all that are not for bookkeeping."""
        names = [name for name in columns if pattern.match(name)]
        return Pool(
            Column(pattern.sub("", name, 1) if strip else name, column.cells[kept], column.labels)
            for name, column in columns.items()
            if (name in names if names else name not in bookkeeping)
        )

    results = part(VALUE, strip=False)
    stopped = np.isin(states[kept], _CUT)
    named = [column for name, column in results.columns.items() if VALUE.match(name)]
    if not kept.any() or any(np.isnan(result_values(label, column)).all() for column in named):
        raise _no_result(label)
    trial_numbers = [columns[name].encode(ANY_NUMBER)[kept] for name in _NUMBER if name in columns]
    order = np.nan_to_num(trial_numbers[0]).tolist() if trial_numbers else []
    return Source(label, part(PARAM, strip=True), results, [], (1.0 * stopped).tolist(), order)


def _states(label: str, column: Column) -> list[str]:
    cells = [column[i] for i in range(len(column.cells))]
    states = [folded(cell).upper().strip(".").split(".")[-1] for cell in cells]
    known = [*_WHOLE, *_CUT, *_NO_RESULT]
    if unknown := [cell for cell, state in zip(cells, states, strict=True) if state not in known]:
        Notices().warn(
            f"{label!r} has the unknown state {unknown[0]!r} in its column {column.name!r}, so "
            f"{len(unknown)} of its rows are left out. The nearest known state is "
            f"{nearest(unknown[0], filter(None, known))!r}, and 'COMPLETE' marks a result."
        )
    return states
