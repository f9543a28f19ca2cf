"""The reports of a trial with several objectives, which Optuna's `trial.report` refuses.

Each step is a system attribute `hack:report:<attempt>:<step>`, with a list of one entry per
objective: a number, None if it is not known yet, or the text of a number that is not finite.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from optuna import Trial
from optuna.trial import FrozenTrial

from hack_plugins.core.curves import Curve
from hack_plugins.optuna import host


def _prefix(trial: FrozenTrial) -> str:
    """A retry starts with a copy of the failed trial's attributes."""
    return f"hack:report:{host.n_earlier_attempts(trial)}:"


def write(trial: Trial, values: Sequence[float | None], step: int) -> None:
    """Record one step's values. As in Optuna, the first report of a step stands."""
    frozen = host.frozen(trial)
    if (key := f"{_prefix(frozen)}{step}") not in frozen.system_attrs:
        entries = [x if x is None or math.isfinite(x) else str(x) for x in values]
        host.set_own_system_attr(trial, key, entries)


def read(trial: FrozenTrial) -> dict[int, dict[int, float]]:
    """The reports by step, for the index of each objective that has any."""
    if trial.intermediate_values:
        return {0: trial.intermediate_values}
    return _parsed(list(trial.system_attrs.items()), _prefix(trial))


def _parsed(attrs: Iterable[tuple[str, Any]], prefix: str) -> dict[int, dict[int, float]]:
    curves = dict[int, dict[int, float]]()
    for key, entries in attrs:
        if key.startswith(prefix):
            step = int(key.removeprefix(prefix))
            for k, entry in enumerate(entries):
                if entry is not None:
                    curves.setdefault(k, {})[step] = float(entry)
    return curves


class Reader:
    """The `curves` of a running trial, one per objective. Each report is read once."""

    def __init__(self, trial: FrozenTrial, n_objectives: int) -> None:
        self._has_several = n_objectives > 1
        self._source = self._source_of(trial)
        self._n_read = len(self._source)
        found = read(trial)
        self.curves = [Curve.of(found.get(k, {})) for k in range(n_objectives)]

    def _source_of(self, trial: FrozenTrial) -> dict[Any, Any]:
        """The dict that holds its reports, and grows in place."""
        return trial.system_attrs if self._has_several else trial.intermediate_values

    def caught_up(self, trial: FrozenTrial) -> bool:
        """Add the new reports. False if they do not follow in order, or the trial is another."""
        if (source := self._source_of(trial)) is not self._source:
            return False
        newest = list(islice(reversed(source.items()), len(source) - self._n_read))[::-1]
        self._n_read = len(source)
        found = _parsed(newest, _prefix(trial)) if self._has_several else {0: dict(newest)}
        for k, reports in found.items():
            if (curve := self.curves[k].extended(reports) if reports else self.curves[k]) is None:
                return False
            self.curves[k] = curve
        return True


def count(trial: FrozenTrial) -> int:
    """The number of steps that it has reported."""
    if trial.intermediate_values:
        return len(trial.intermediate_values)
    prefix = _prefix(trial)
    return sum(key.startswith(prefix) for key in list(trial.system_attrs))
