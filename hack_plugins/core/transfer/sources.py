"""Earlier studies, as plain data. Only their order of good and bad is kept in the end."""

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hack_plugins.core.history import Goal, History, Trial
from hack_plugins.core.space import Range
from hack_plugins.core.support import Array, doubled_ranks
from hack_plugins.core.tables import Column, Pool, find_column, number_advice

# A table does not say whether high or low is good. These are the log odds that it is as in this
# study, and the most that a trend over its trials can add or take.
SAME_DIRECTION = 3.5
MAX_TREND = 8.0
# The columns of results in Optuna's `trials_dataframe()`.
VALUE = re.compile(r"values?(_|$)", re.I)
# What a source's model trains on: its best trials, and a sample of the rest.
MAX_SOURCE_ROWS = 200
# Every label of an earlier study begins so.
RELATED = "related:"
ANY_NUMBER = Range(-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Ranking:
    """A source's rows by one objective.

    Attributes:
        gains: (n,) higher is better, if the direction is right. NaN is no result.
        extra_noise: (n,) as for `Observations`.
        odds: The log odds that the direction is right.
    """

    gains: Array
    extra_noise: Array
    odds: float


@dataclass(frozen=True, eq=False)
class Source:
    """A row per trial.

    Attributes:
        label: What users see it as.
        results: Its objectives in order if it has `signs`. Otherwise, the columns that may be.
        signs: 1 for an objective that it maximised, and −1 otherwise. A table has none.
        extra_noise: Above zero for a trial that was stopped early.
        trial_numbers: A table's, if it has any.
        last_trial: Of one that was found in a storage, the `fingerprint` of its last result.
        n_omitted: The number of its parameters that were removed by `used_part`.
    """

    label: str
    params: Pool
    results: Pool
    signs: Sequence[float]
    extra_noise: Sequence[float]
    trial_numbers: Sequence[float] = ()
    last_trial: Sequence[int] = ()
    n_omitted: int = 0

    @property
    def is_found(self) -> bool:
        """Whether it was found in a storage. It is then left out silently where it is unfit."""
        return bool(self.last_trial)

    def suits(self, goal: Goal) -> bool:
        """One that was found must have this study's objectives, by their names or their number."""
        is_named = bool(goal.names) and self.results.columns.keys() >= set(goal.names)
        return not self.is_found or is_named or len(self.signs) == len(goal.objectives)

    def is_copy_of(self, history: History) -> bool:
        """Whether it is this very study, as it stood when the storage was read."""
        if not self.is_found:
            return False
        numbers = history.trials.column("number", lambda trial: trial.number, np.intp)
        rows = np.flatnonzero(numbers == self.last_trial[0]).tolist()
        return any(fingerprint(history.trials[i]) == list(self.last_trial) for i in rows)

    def used_part(self, history: History) -> "Source":
        """A study's source without the parameters, choices and objectives that this one lacks."""
        columns = self.params.columns
        shared = [p for p in history.domain.columns if p.name in columns]
        objectives = self.matched(history.goal)
        signs = dict(zip(self.results.columns, self.signs, strict=True))
        return replace(
            self,
            params=Pool(columns[p.name].within(p.known) for p in shared),
            results=Pool(self.results.columns[name] for name in objectives),
            signs=[signs[name] for name in objectives],
            n_omitted=self.n_omitted + len(columns) - len(shared),
        )

    def to_json(self) -> dict[str, Any]:
        found = {"last_trial": list(self.last_trial), "omitted": self.n_omitted}
        return {
            "label": self.label,
            "params": self.params.listed(),
            "results": self.results.listed(),
            "signs": list(self.signs),
            "doubt": list(self.extra_noise),
            "numbers": list(self.trial_numbers),
        } | (found if self.is_found else {})

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Source":
        tables = Pool.restored(stored["params"]), Pool.restored(stored["results"])
        rest = stored["signs"], stored["doubt"], stored["numbers"]
        found = stored.get("last_trial", ()), stored.get("omitted", 0)
        return cls(stored["label"], *tables, *rest, *found)

    def column(self, name: str) -> Column | None:
        """A parameter's. In a table, a spreadsheet may have changed the spelling of its name."""
        columns = self.params.columns
        return columns.get(name if self.signs else find_column(columns, name) or name)

    def ranking(self, goal: Goal, key: str) -> Ranking:
        """Rank its trials for a goal. Raises a `ValueError` if the objectives cannot be matched."""
        k = list(goal.objectives).index(key)
        extra_noise = np.array(self.extra_noise, dtype=float)
        values = result_values(self.label, self.results.columns[name := self.matched(goal)[k]])
        if self.signs:
            sign = self.signs[list(self.results.columns).index(name)]
            return Ranking(sign * values, extra_noise, np.inf)
        gains = goal.objectives[key].sign * values
        whole = ~np.isnan(values) & (extra_noise == 0)
        gains[whole] = doubled_ranks(gains[whole])
        odds = SAME_DIRECTION
        if len(self.trial_numbers) and whole.sum() > 3 and np.ptp(gains[whole]):
            # Any sampler but a random one finds better values as it goes.
            times = doubled_ranks(
                np.array(self.trial_numbers)[whole] + 1e-9 * np.arange(whole.sum())
            )
            z = np.corrcoef(times, gains[whole])[0, 1] * np.sqrt(whole.sum())
            odds += float(np.clip(z * abs(z) / 2, -MAX_TREND, MAX_TREND))
        gains *= np.sign(odds) or 1.0
        # A table holds a stopped trial's last report, and no curve. It counts as a poor one.
        if whole.any():
            gains[extra_noise > 0] = gains[whole].min() - 1
        return Ranking(gains, extra_noise, abs(odds))

    def matched(self, goal: Goal) -> list[str]:
        """A column for each objective: by name if all are there, and otherwise in order."""
        columns = list(self.results.columns)
        wanted = goal.names or list(goal.objectives)
        bare = {VALUE.sub("", name, 1) if VALUE.match(name) else name: name for name in columns}
        found = [bare[key] for name in wanted if (key := find_column(bare, name)) is not None]
        if len(found) == len(wanted):
            return found
        if not self.signs and not all(map(VALUE.match, columns)):
            raise ValueError(
                f"{self.label!r} has no column of results. Name it 'value', or after the "
                f"objective's metric. It has {columns}.{self.results.header_advice('value')}"
            )
        if len(columns) != len(wanted):
            raise ValueError(
                f"{self.label!r} has {len(columns)} objectives, and this study has {len(wanted)}. "
                "Give it as a table with a column of values for each of this study's."
            )
        return columns


def fingerprint(trial: Trial) -> list[int]:
    """Its number, and a checksum of its parameters and values."""
    cells = sorted({**trial.params, **trial.values}.items())
    text = ",".join(f"{k}={x:.6g}" if isinstance(x, float) else f"{k}={x}" for k, x in cells)
    return [trial.number, zlib.crc32(text.encode())]


def result_values(label: str, column: Column) -> Array:
    values = column.encode(ANY_NUMBER).copy()
    for row in np.flatnonzero(np.isinf(values)).tolist():
        if isinstance(cell := column[row], str) and "inf" not in cell.lower():
            raise ValueError(
                f"{label!r} has {cell!r} in its column {column.name!r}, which must hold numbers."
                + number_advice(cell)
            )
    return values
