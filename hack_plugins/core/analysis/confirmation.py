"""Rerun the leading settings, to name a winner and to measure it without the bias of luck.

Up to half of the reruns race the leaders by successive halving. The rest go to the winner, and
they alone give its mean, since they played no part in choosing it. The trials hold all the state.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hack_plugins.core.history import ESTIMATE, RACE, History, Status
from hack_plugins.core.support import Array, Indices, Mask, check_count, generator, lazy, special

MAX_RACED = 8
# The number of equal results in a row that show a deterministic objective. A metric such as
# accuracy may repeat a value by chance, but seldom as often.
N_EXACT_REPEATS = 3
DETERMINISTIC = (
    "The objective repeated its values exactly, so further reruns would show nothing. "
    "Vary the seed, and the folds if there are any, from trial to trial."
)


@dataclass(frozen=True)
class Confirmation:
    """The winner of `confirm`, and its true value in the metric's units.

    Attributes:
        params: The winning setting.
        mean: The mean of `values`.
        lower, upper: The 95% interval of the setting's true mean. NaN while there are no `values`.
        values: The results of the reruns that came after the winner was chosen.
        is_deterministic: The objective repeated its values exactly. The interval then has no width,
            and says nothing of a run with another seed.
        pending: In Ax, the parameters of the reruns that you are still to run, by trial index.
    """

    params: Mapping[str, Any]
    mean: float
    lower: float
    upper: float
    values: Sequence[float]
    is_deterministic: bool = False
    pending: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)


def check_n_runs(n_runs: object) -> None:
    if check_count("n_runs", n_runs) < 2:
        raise ValueError(f"n_runs must be at least 2, got {n_runs}.")


def confirmed_key(history: History) -> str:
    """The objective's. Raises a `ValueError` for a goal that has no single winner."""
    if len(objectives := history.goal.objectives) != 1:
        raise ValueError(f"confirm needs one objective, got {len(objectives)}.")
    ((key, task),) = objectives.items()
    if not task.has_best:
        raise ValueError(f"confirm serves optimisation alone, got task={task!r}.")
    return key


class Reruns:
    """The reruns since the last ordinary trial. A setting goes by its label.

    Attributes:
        rows: The reruns that have ended.
        running: The others, which may be waiting, or may have been lost with their worker.
    """

    def __init__(self, history: History, key: str) -> None:
        self._history = history
        self._key = key
        self._observed = history.observations(key)
        stages = history.rerun_stages
        rows = np.arange(np.flatnonzero(stages == "").max(initial=-1) + 1, len(stages))
        is_running = history.pending[rows] | history.having(Status.RUNNING)[rows]
        self.rows = rows[~is_running]
        self.running = rows[is_running]

    @lazy
    def _settings(self) -> Indices:
        """The index of every trial's setting, or −1 if it has no result."""
        return self._observed.replicates.find(self._history.points)

    @lazy
    def _values(self) -> Array:
        """The value of every trial that ran to its end and is not refuted, and NaN for others."""
        history = self._history
        counts = history.finished & ~history.refuted(self._key)
        return np.where(counts, history.values_of(self._key), np.nan)

    def _of(self, stage: str) -> Indices:
        return self.rows[self._history.rerun_stages[self.rows] == stage]

    def _estimates(self, row: int) -> Indices:
        """The reruns that measure this trial's setting, after the race."""
        rows = self._of(ESTIMATE)
        return rows[self._settings[rows] == self._settings[row]]

    @property
    def winner(self) -> int | None:
        """The row of the newest rerun after the race, if there is one."""
        return next(reversed(self._of(ESTIMATE).tolist()), None)

    def is_winner(self, row: int) -> bool:
        """Whether this trial has the winner's setting."""
        return self.winner is not None and bool(self._settings[row] == self._settings[self.winner])

    @property
    def is_deterministic(self) -> bool:
        done = self.rows[~np.isnan(self._values[self.rows])]
        repeats = (np.ptp(self._values_at(self._settings[row])) == 0 for row in done.tolist())
        return len(done) >= N_EXACT_REPEATS and all(repeats)

    def _values_at(self, setting: int) -> Array:
        return self._values[(self._settings == setting) & ~np.isnan(self._values)]

    def _leaders(self, ranking: Indices) -> list[int]:
        """The rows of the settings that are still in the race, one each and the best first."""
        raced = self._settings[self._of(RACE)]
        if len(raced):
            # A setting that has failed or broken a constraint in a rerun is out, unless all are.
            refuted = np.flatnonzero(self._history.refuted(self._key))
            spoilt = self._settings[np.setdiff1d(self._of(RACE), [*ranking, *refuted])]
            counts = (self._settings[ranking, None] == raced).sum(axis=1)
            is_in = ~np.isin(self._settings[ranking], spoilt) & (counts > 0)
            counts = counts * is_in if is_in.any() else counts
            ranking = ranking[counts == counts.max()]
        firsts = np.unique(self._settings[ranking], return_index=True)[1]
        return list(ranking[np.sort(firsts)].tolist())

    def _lost_in_race(self) -> list[int]:
        """The runs of the race that never ended, and have not been made up for."""
        return [
            row
            for row in self.running.tolist()
            if self._history.rerun_stages[row] == RACE
            and self._settings[row] not in self._settings[self.rows[self.rows > row]]
        ]

    def next_batch(self, ranking: Indices, n_runs: int) -> tuple[str, list[int]]:
        """The stage and the rows to run again, of `n_runs` in all. `ranking` must not be empty."""
        n_left = n_runs - len(self.rows)
        if n_left <= 0 or self.is_deterministic:
            return ESTIMATE, []
        if self.winner is not None:
            is_still_in = self.is_winner(ranking[0])
            return ESTIMATE, [ranking[0] if is_still_in else self._leaders(ranking)[0]] * n_left
        if lost := self._lost_in_race():
            return RACE, lost[:n_left]
        leaders = self._leaders(ranking)
        if len(self.rows):
            n_raced = math.ceil(len(leaders) / 2)
        else:
            n_raced = min((n_runs // 2 + 1) // 2, MAX_RACED, len(leaders))
        if 1 < n_raced < n_left:
            return RACE, leaders[:n_raced]
        n_unchecked = N_EXACT_REPEATS - len(self.rows)
        return ESTIMATE, leaders[:1] * (min(n_left, n_unchecked) if n_unchecked > 0 else n_left)

    def params(self, row: int, place: int) -> dict[str, Any]:
        """The parameters of the rerun at this place in a batch. A seed gets a new value."""
        domain = self._history.domain
        params = dict(self._history.trials[row].params)
        rng = generator(0, len(self._history.trials) + place, "rerun")
        (drawn,) = domain.region.spread(rng.random((1, len(domain.columns))))
        for j in domain.space.seeds.tolist():
            if (seed := domain.columns[j]).name in params:
                params[seed.name] = seed.latest.decode(drawn[j])
        return params

    def confirmation(self, row: int) -> Confirmation:
        """The interval of the winner in this row: mean ± t · s / √n over n reruns after the race.

        s² is the variance of all its results, or that within all raced settings if it is greater.
        """
        params = dict(self._history.trials[row].params)
        setting = self._settings[row]
        fresh = self._values[self._estimates(row)]
        fresh = fresh[~np.isnan(fresh)]
        own = self._values_at(setting)
        if self.is_deterministic:
            value = float(own[0])
            return Confirmation(params, value, value, value, fresh.tolist(), True)
        if not len(fresh) or len(own) < 2:
            return Confirmation(params, math.nan, math.nan, math.nan, [])
        groups = [self._values_at(one) for one in {setting, *self._settings[self.rows].tolist()}]
        squares = sum(len(values) * values.var() for values in groups if len(values))
        pooled = squares / sum(max(len(values) - 1, 0) for values in groups)
        error = math.sqrt(max(own.var(ddof=1), pooled) / len(fresh))
        reach = float(special.stdtrit(len(own) - 1, 0.975)) * error
        mean = float(fresh.mean())
        return Confirmation(params, mean, mean - reach, mean + reach, fresh.tolist())

    def caveat(self, row: int, went_wrong: Mask) -> str | None:
        """What the user must know of the `confirmation` of this row, if anything."""
        if self.is_deterministic:
            return DETERMINISTIC
        own = self._estimates(row)
        if np.isnan(self._values[own]).all():
            return (
                "The winner of the race failed, was stopped or broke a constraint in its reruns. "
                f"The setting of trial {self._history.trials[row].number} now leads, and has no "
                "mean yet. Give confirm more runs to measure it."
            )
        if n_wrong := int(went_wrong[own].sum()):
            return (
                f"{n_wrong} of the winner's {len(own)} reruns failed, were stopped or broke a "
                "constraint. Its mean is that of the runs that gave a value."
            )
        return None
