"""The reports of a trial with several objectives, which Optuna's `trial.report` refuses.

Each step is a system attribute `hack:report:<attempt>:<step>`, with a list of one entry per
objective: a number, None if it is not known yet, or the text of a number that is not finite.
"""

import math
from collections.abc import Sequence

from optuna import Trial
from optuna.trial import FrozenTrial

from hack_plugins.optuna import host


def _prefix(trial: FrozenTrial) -> str:
    """A retry starts with a copy of the failed trial's attributes."""
    return f"hack:report:{host.n_earlier_attempts(trial)}:"


def write(trial: Trial, values: Sequence[float | None], step: int) -> None:
    """As in Optuna, the first report of a step stands."""
    frozen = host.frozen(trial)
    if (key := f"{_prefix(frozen)}{step}") not in frozen.system_attrs:
        entries = [x if x is None or math.isfinite(x) else str(x) for x in values]
        host.set_own_system_attr(trial, key, entries)


def read(trial: FrozenTrial) -> dict[int, dict[int, float]]:
    """By the index of each objective that has any, its reports by step."""
    if trial.intermediate_values:
        return {0: trial.intermediate_values}
    prefix = _prefix(trial)
    curves = dict[int, dict[int, float]]()
    for key, entries in list(trial.system_attrs.items()):
        if key.startswith(prefix):
            step = int(key.removeprefix(prefix))
            for k, entry in enumerate(entries):
                if entry is not None:
                    curves.setdefault(k, {})[step] = float(entry)
    return curves


def count(trial: FrozenTrial) -> int:
    """Of the steps that it has reported."""
    if trial.intermediate_values:
        return len(trial.intermediate_values)
    prefix = _prefix(trial)
    return sum(key.startswith(prefix) for key in list(trial.system_attrs))
