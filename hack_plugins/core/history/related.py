"""Make sources of what the user gives as `related`: a host's studies, and tables."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from hack_plugins.core.history.history import History
from hack_plugins.core.history.sources import ANY_NUMBER, VALUE, Source, result_numbers
from hack_plugins.core.space import Column, Pool, header, is_table

# What a source's model trains on: its best trials, and a sample of the rest.
MAX_SOURCE_ROWS = 200
MAX_NAME = 40
# The columns of Optuna's `trials_dataframe()` and of Ax's `summarize()`, and their states.
_PARAM = re.compile(r"params_", re.I)
_STATE, _NUMBER = ("state", "trial_status"), ("number", "trial_index")
_WHOLE, _CUT = ("COMPLETE", "COMPLETED", ""), ("PRUNED", "EARLY_STOPPED")


def sources_of(
    related: Any, read: Callable[[Any], tuple[str | None, History] | None], kinds: str
) -> tuple[Source, ...]:
    """`read` gives the name and history of one of the host's own studies, and None for all else."""
    if related is None:
        return ()
    several = isinstance(related, Iterable) and not isinstance(related, str | Mapping | set)
    sources: dict[str, Source] = {}
    for i, item in enumerate(related if several and not hasattr(related, "columns") else [related]):
        name, history = read(item) or (None, None)
        label = f"related:{name[:MAX_NAME]}" if name and not name.isdigit() else f"related:{i}"
        label += f":{i}" * (label in sources)
        if history is None and not is_table(item):
            raise TypeError(f"related must be a list of {kinds} or DataFrames, got {item!r:.60}.")
        sources[label] = _of_table(label, item) if history is None else _of_history(label, history)
    return tuple(sources.values())


def _no_result(label: str) -> ValueError:
    return ValueError(f"{label!r} has no trial with a result. Leave it out of related.")


def _of_history(label: str, history: History) -> Source:
    goal = history.goal
    if not history.answered.any() or not history.domain.parameters:
        raise _no_result(label)
    each = [history.observations(key) for key in goal.objectives]
    each = [own.take(history.answered[own.rows]) for own in each]
    each = [own.take(each[0].subset(MAX_SOURCE_ROWS)) for own in each]
    names = goal.names or list(goal.objectives)
    return Source(
        label,
        Pool.of([history.trials[i].params for i in each[0].rows.tolist()]),
        Pool(Column(name, own.values) for name, own in zip(names, each, strict=True)),
        [own.task.sign for own in each],
        np.max([own.doubt for own in each], axis=0).tolist(),
    )


def _of_table(label: str, table: Any) -> Source:
    if not len(table):
        raise _no_result(label)
    columns = {_title(name): column for name, column in Pool.of(table).columns.items()}
    n, own_words = len(table), (*_STATE, *_NUMBER)
    columns = {k.lower() if k.lower() in own_words else k: own for k, own in columns.items()}
    states = np.full(n, "", dtype=object)
    for column in (columns[name] for name in _STATE if name in columns):
        cells = (column[i] for i in range(n))
        states[:] = [_title(c).upper().split(".")[-1] if c == c and c else "" for c in cells]
    kept = np.isin(states, [*_WHOLE, *_CUT])

    def part(pattern: re.Pattern[str], strip: bool) -> Pool:
        """The columns with this prefix or, if there are none, all that are not for bookkeeping."""
        names = [name for name in columns if pattern.match(name)]
        return Pool(
            Column(pattern.sub("", name, 1) if strip else name, own.cells[kept], own.labels)
            for name, own in columns.items()
            if (name in names if names else name not in own_words)
        )

    results, stopped = part(VALUE, strip=False), np.isin(states[kept], _CUT)
    named = [own for name, own in results.columns.items() if VALUE.match(name)]
    if not kept.any() or any(np.isnan(result_numbers(label, own)).all() for own in named):
        raise _no_result(label)
    numbers = [columns[name].numbers(ANY_NUMBER)[kept] for name in _NUMBER if name in columns]
    order = np.nan_to_num(numbers[0]).tolist() if numbers else []
    return Source(label, part(_PARAM, strip=True), results, [], (1.0 * stopped).tolist(), order)


def _title(name: Any) -> str:
    """Also of a column with several levels."""
    return "_".join(filter(None, map(header, name))) if isinstance(name, tuple) else header(name)
