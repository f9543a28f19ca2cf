"""An experiment's trials and data, converted for the core. Each arm is one of the core's trials."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ax.core.base_trial import BaseTrial
from ax.core.batch_trial import BatchTrial
from ax.core.data import Data, DataRow
from ax.core.experiment import Experiment
from ax.core.trial_status import TrialStatus

from hack_plugins.ax import host
from hack_plugins.ax.state import PRUNED, RERUN, STRATEGY, STRATEGY_STATES
from hack_plugins.core.history import Status, Trial, changed_rows
from hack_plugins.core.pruning import stored_chance
from hack_plugins.core.support import Array, lazy

# Ax's JSON and SQL storages both keep ten decimals. A metric that varies by less than the spread
# below would lose too much, and is used as it is.
STORED_DECIMALS = 10
MIN_ROUNDED_SPREAD = 1e-4
# Ax takes no data from these.
_LOST = {
    TrialStatus.FAILED: Status.FAILED,
    TrialStatus.ABANDONED: Status.ABANDONED,
    TrialStatus.STALE: Status.WITHDRAWN,
}
_STATUSES = _LOST | {
    TrialStatus.COMPLETED: Status.COMPLETE,
    TrialStatus.EARLY_STOPPED: Status.STOPPED,
}


@dataclass(frozen=True)
class Converted:
    """One of Ax's trials, as it was in this `status`. `states` are its strategies', if any."""

    source: BaseTrial
    status: TrialStatus
    arms: Sequence[tuple[int, str]]
    trials: Sequence[Trial]
    states: str | None

    @lazy
    def has_ended(self) -> bool:
        """A batch's arms may be abandoned at any time."""
        return self.status in _STATUSES and len(self.arms) == 1

    def still_holds(self, trial: BaseTrial) -> bool:
        """Whether the trial is unchanged, apart from its data."""
        return self.has_ended and trial is self.source and trial.status is self.status


class ConvertedTrials:
    """The converted trials, in order in `by_index`. What the `previous` has is not read again."""

    def __init__(
        self, experiment: Experiment, data: Data, previous: "ConvertedTrials | None" = None
    ) -> None:
        self._rows = host.data_rows(data)
        self._backfill = experiment.search_space.backfill_values()
        self._is_rounded = _rounded_metrics(self._rows, experiment)
        kept = {} if previous is None else self._unchanged(previous)
        self.by_index: dict[int, Converted] = {}
        fresh: dict[tuple[int, str], Trial] = {}
        for index, trial in sorted(experiment.trials.items()):
            if (converted := kept.get(index)) is None or not converted.still_holds(trial):
                converted = _converted(trial, self._backfill)
                fresh.update(zip(converted.arms, converted.trials, strict=True))
            self.by_index[index] = converted
        self._attach(fresh)

    def _unchanged(self, previous: "ConvertedTrials") -> Mapping[int, Converted]:
        """Those of its trials that still have the same data."""
        old = previous._rows
        new = self._rows
        is_alike = self._backfill == previous._backfill and self._is_rounded == previous._is_rounded
        if not is_alike or len(new) < len(old):
            return {}
        kept = dict(previous.by_index)
        for i in changed_rows(new, old).tolist():
            for row in (new[i], *old[i : i + 1]):
                kept.pop(row.trial_index, None)
        return kept

    def _attach(self, trials: Mapping[tuple[int, str], Any]) -> None:
        indices = {index for index, _ in trials}
        rows = [row for row in self._rows if row.trial_index in indices]
        rows = [row for row in rows if row.metric_signature in self._is_rounded]
        numbers = np.array([(row.mean, row.se, row.step) for row in rows], float).reshape(-1, 3)
        is_rounded = np.array([self._is_rounded[row.metric_signature] for row in rows], bool)
        numbers[is_rounded, :2] = _as_stored(numbers[is_rounded, :2])
        # A report without a step is the final one, and sorts last.
        order = np.argsort(numbers[:, 2], kind="stable").tolist()
        for i, (mean, sem, step) in zip(order, numbers[order].tolist(), strict=True):
            trial = trials.get((rows[i].trial_index, rows[i].arm_name))
            key = rows[i].metric_signature
            if trial is None or trial.sealed:
                continue
            trial.sems[key] = sem
            if math.isnan(step):
                trial.values[key] = mean
            else:
                trial.curves.setdefault(key, {})[step] = mean


def _converted(trial: BaseTrial, backfill: Mapping[str, Any]) -> Converted:
    dropped = trial.abandoned_arm_names if isinstance(trial, BatchTrial) else ()
    began = trial.time_run_started
    ended = trial.time_completed
    seconds = (ended - began).total_seconds() if began and ended else np.nan
    notes = arm_notes(trial)
    states = None
    trials = []
    for k, arm in enumerate(trial.arms):
        own = notes.get(arm.signature, {}) if notes else {}
        states = own.get(STRATEGY_STATES, states)
        status = TrialStatus.ABANDONED if arm.name in dropped else trial.status
        converted = Trial(
            trial.index,
            _STATUSES.get(status, Status.RUNNING),
            {**backfill, **arm.parameters},
            cost=seconds,
            seconds=seconds,
            arm=k,
            sealed=status in _LOST,
            strategy=own.get(STRATEGY, ""),
            last_chance=stored_chance(trial.stop_metadata.get(PRUNED)),
            rerun_stage=str(trial.run_metadata.get(RERUN, "")),
        )
        trials.append(converted)
    arms = [(trial.index, arm.name) for arm in trial.arms]
    return Converted(trial, trial.status, arms, trials, states)


def arm_notes(trial: BaseTrial) -> dict[str, dict[str, Any]]:
    """The metadata that generators left with a trial's arms, by the arms' signatures."""
    each = (run.candidate_metadata_by_arm_signature or {} for run in trial.generator_runs)
    return {signature: own for notes in each for signature, own in notes.items() if own}


def _rounded_metrics(rows: Sequence[DataRow], experiment: Experiment) -> dict[str, bool]:
    """Whether each of its metrics varies enough to be rounded, by signature."""
    means: dict[str, list[float]] = {key: [] for key in experiment.signature_to_metric}
    for row in rows:
        if row.metric_signature in means:
            means[row.metric_signature].append(row.mean)
    found = {}
    for key, values in means.items():
        finite = _as_stored(np.array(values, float))
        finite = finite[np.isfinite(finite)]
        found[key] = bool(len(finite) and finite.max() - MIN_ROUNDED_SPREAD > finite.min())
    return found


def _as_stored(exact: Array) -> Array:
    """The numbers as they will be after a save, so that a loaded client decides the same."""
    small = np.abs(exact) < 1e5  # Larger floats have no digits to lose.
    return np.where(small, np.round(np.where(small, exact, 0.0), STORED_DECIMALS), exact)
