"""Earlier studies, as plain data. Only their order of good and bad is kept in the end."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hack_plugins.core.history.trials import Goal
from hack_plugins.core.space import Column, Pool, Range
from hack_plugins.core.support import Array, doubled_ranks

# A table does not say whether high or low is good. These are the log odds that it is as in this
# study, and the most that a trend over its trials can add or take.
SAME_DIRECTION, MAX_TREND = 3.5, 8.0
# The columns of results in Optuna's `trials_dataframe()`.
VALUE = re.compile(r"values?(_|$)", re.I)
ANY_NUMBER = Range(-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Ranking:
    """A source's rows by one objective.

    Attributes:
        gains: (n,) higher is better, if the direction is right. NaN is no result.
        doubt: (n,) as for `Observations`.
        odds: The log odds that the direction is right.
    """

    gains: Array
    doubt: Array
    odds: float


@dataclass(frozen=True, eq=False)
class Source:
    """A row per trial.

    Attributes:
        label: What users see it as.
        results: Its objectives in order if it has `signs`. Otherwise, the columns that may be.
        signs: 1 for an objective that it maximised, and −1 otherwise. A table has none.
        doubt: Above zero for a trial that was stopped early.
        numbers: A table's trial numbers, if it has any.
        memo: What has been computed from it, which is not stored.
    """

    label: str
    params: Pool
    results: Pool
    signs: Sequence[float]
    doubt: Sequence[float]
    numbers: Sequence[float] = ()
    memo: dict[Any, Any] = field(default_factory=dict, repr=False)

    def to_json(self) -> dict[str, Any]:
        lists = {name: list(getattr(self, name)) for name in ("signs", "doubt", "numbers")}
        tables = {name: getattr(self, name).listed() for name in ("params", "results")}
        return {"label": self.label, **tables, **lists}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Source":
        tables = {name: Pool.restored(stored[name]) for name in ("params", "results")}
        return cls(**{**stored, **tables})

    def column(self, name: str) -> Column | None:
        """A parameter's. A spreadsheet may have changed the case of its name."""
        columns = self.params.columns
        alike = [key for key in columns if key.lower() == name.lower() and not self.signs]
        return columns.get(alike[0] if len(alike) == 1 else name)

    def ranking(self, goal: Goal, key: str) -> Ranking:
        """Raises a `ValueError` if its results cannot be matched with the goal's objectives."""
        k, doubt = list(goal.objectives).index(key), np.array(self.doubt, dtype=float)
        values = result_numbers(self.label, self.results.columns[name := self.matched(goal)[k]])
        if self.signs:
            sign = self.signs[list(self.results.columns).index(name)]
            return Ranking(sign * values, doubt, np.inf)
        gains, whole = goal.objectives[key].sign * values, ~np.isnan(values) & (doubt == 0)
        gains[whole], odds = doubled_ranks(gains[whole]), SAME_DIRECTION
        if len(self.numbers) and whole.sum() > 3 and np.ptp(gains[whole]):
            # Any sampler but a random one finds better values as it goes.
            times = doubled_ranks(np.array(self.numbers)[whole] + 1e-9 * np.arange(whole.sum()))
            z = np.corrcoef(times, gains[whole])[0, 1] * np.sqrt(whole.sum())
            odds += float(np.clip(z * abs(z) / 2, -MAX_TREND, MAX_TREND))
        gains *= np.sign(odds) or 1.0
        # A table holds a stopped trial's last report, and no curve. It counts as a poor one.
        if whole.any():
            gains[doubt > 0] = gains[whole].min() - 1
        return Ranking(gains, doubt, abs(odds))

    def matched(self, goal: Goal) -> list[str]:
        """A column for each objective: by name if all are there, and otherwise in order."""
        own, wanted = list(self.results.columns), goal.names or list(goal.objectives)
        bare = {VALUE.sub("", name, 1) if VALUE.match(name) else name: name for name in own}
        if all(name in bare for name in wanted):
            return [bare[name] for name in wanted]
        if not self.signs and not all(map(VALUE.match, own)):
            raise ValueError(
                f"{self.label!r} has no column of results. Name it 'value', or after the "
                f"objective's metric. It has {own}."
            )
        if len(own) != len(wanted):
            raise ValueError(
                f"{self.label!r} has {len(own)} objectives, and this study has {len(wanted)}. "
                "Give it as a table with a column of values for each of this study's."
            )
        return own


def dump_sources(sources: Sequence[Source]) -> str:
    return json.dumps([s.to_json() for s in sources], separators=(",", ":"), default=str)


def load_sources(text: str) -> tuple[Source, ...]:
    return tuple(map(Source.from_json, json.loads(text)))


def result_numbers(label: str, column: Column) -> Array:
    numbers = column.numbers(ANY_NUMBER).copy()
    for row in np.flatnonzero(np.isinf(numbers)).tolist():
        if isinstance(cell := column[row], str) and "inf" not in cell.lower():
            raise ValueError(
                f"{label!r} has {cell!r} in its column {column.name!r}, which must hold numbers. "
                "If the file has decimal commas, read it with decimal=','."
            )
    return numbers
