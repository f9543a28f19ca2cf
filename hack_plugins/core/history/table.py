"""Trials with an array per field. A long study's are read incrementally."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from operator import is_not
from typing import Any

import numpy as np

from hack_plugins.core.history.trials import Trial
from hack_plugins.core.support import Indices


def changed_rows(new: Sequence[object], old: Sequence[object]) -> Indices:
    """Those that are added, or hold another object."""
    differ = np.frombuffer(bytes(map(is_not, new, old)), dtype=bool)
    return np.append(np.flatnonzero(differ), np.arange(len(old), len(new)))


class TrialTable(Sequence[Trial]):
    """A trial that has the same row in the `previous` table is not read again."""

    def __init__(self, trials: Sequence[Trial], previous: "TrialTable | None" = None) -> None:
        self._trials = list(trials)
        self._columns = dict[Hashable, np.ndarray]()
        self._previous = previous._columns if previous else {}
        self._changed = changed_rows(self._trials, previous._trials if previous else [])

    def __len__(self) -> int:
        return len(self._trials)

    def __getitem__(self, index: Any) -> Any:
        return self._trials[index]

    def __iter__(self) -> Iterator[Trial]:
        return iter(self._trials)

    def block(self, name: Hashable, read: Callable[[Sequence[Trial]], np.ndarray]) -> np.ndarray:
        """A read-only array with a row per trial, which `read` gives. It is cached under `name`."""
        if name not in self._columns:
            if (old := self._previous.get(name)) is None:
                values = read(self._trials)
            else:
                values = np.resize(old, (len(self), *old.shape[1:]))
                values[self._changed] = read([self._trials[i] for i in self._changed.tolist()])
            values.flags.writeable = False
            self._columns[name] = values
        return self._columns[name]

    def column(self, name: Hashable, read: Callable[[Trial], Any], dtype: type) -> np.ndarray:
        return self.block(name, lambda trials: np.fromiter(map(read, trials), dtype, len(trials)))

    def runs(self) -> list[range]:
        """The stretches of rows that share one mapping of ranges, as most trials in a row do."""
        mappings = [trial.ranges for trial in self._trials]
        starts = changed_rows(mappings, [None, *mappings]).tolist()
        return list(map(range, starts, [*starts[1:], len(self)]))
