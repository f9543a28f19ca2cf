"""What the sampler keeps in a study: its snapshots, and the plans of running trials."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from hack_plugins import _migrations
from hack_plugins.core.experts import Snapshot
from hack_plugins.core.support import DamagedStateError, NewerFormatError, Notices, SilentNotices
from hack_plugins.optuna import host, records, sampler_record

# optuna-dashboard lists a trial's user attributes on its page.
WEIGHTS_ATTR = "hack:kernel_weights"
STRATEGY_ATTR = "hack:strategy"
# What the user has said of a trial's steps, and why the pruner stopped it.
STEPS_ATTR = "hack:steps"
PRUNED_ATTR = "hack:pruned"
# What a trial is for, if `confirm` asked for it.
RERUN_ATTR = "hack:rerun"
DAMAGED = "A HACK snapshot in this study is damaged. It is rebuilt from the trials."
NO_DESCRIPTORS = (
    "This study was run with `descriptors`, and its sampler now has none, so choices are only "
    "labels. Load it with sampler=HackSampler(descriptors=...)."
)


@dataclass(frozen=True)
class State:
    """The method's options as JSON, a snapshot per metric, and what else the sampler was given."""

    options: Mapping[str, Any]
    snapshots: Mapping[str, Snapshot]
    has_predicate: bool = False
    has_descriptors: bool = False


def save(study: Study, trial: FrozenTrial, state: State) -> None:
    snapshots = {metric: snapshot.to_json() for metric, snapshot in state.snapshots.items()}
    record = {"trial": trial.number, "options": state.options, "metrics": snapshots}
    flags = {"allowed": state.has_predicate, "descriptors": state.has_descriptors}
    records.write(study, trial, "state", record | {name: True for name in flags if flags[name]})
    shown = {
        metric: {name: round(weight, 3) for name, weight in snapshot.kernel_weights().items()}
        for metric, snapshot in state.snapshots.items()
    }
    host.set_user_attr(study, trial, WEIGHTS_ATTR, shown if len(shown) > 1 else shown.popitem()[1])


def save_strategy(study: Study, trial: FrozenTrial, name: str) -> None:
    """The first plan counts. A later one only adds a parameter that it did not foresee."""
    if STRATEGY_ATTR not in trial.user_attrs:
        host.set_user_attr(study, trial, STRATEGY_ATTR, name)


def is_saved(trial: FrozenTrial) -> bool:
    return records.exists(trial, "state")


def load(trial: FrozenTrial, trials: Sequence[FrozenTrial], notices: Notices) -> State | None:
    """The state in which this trial was suggested, if it is there, whole and its own.

    A retry, and a trial that was added from another study, carry a copy of another trial's.
    """
    try:
        if (record := records.read(trial, "state")) is None:
            return None
        _check_shape(record, options=dict, metrics=dict)
        snapshots = {name: Snapshot.from_json(one) for name, one in record["metrics"].items()}
    except DamagedStateError:
        notices.warn(DAMAGED)
        return None
    if "trial" in record:
        is_original = record["trial"] == trial.number
    else:
        is_original = not host.is_retry(trial) and all(
            _could_see(trial, s.last_trial, trials) for s in snapshots.values()
        )
    state = State(record["options"], snapshots, "allowed" in record, "descriptors" in record)
    return state if is_original else None


def _check_shape(record: object, **fields: type) -> None:
    """A record may have a valid checksum, and yet be none that we wrote."""
    if not isinstance(record, dict):
        raise DamagedStateError("a record that is no JSON object")
    for name, kind in fields.items():
        if not isinstance(record.get(name), kind):
            raise DamagedStateError(f"a record without {name!r}")


def _could_see(trial: FrozenTrial, number: int, trials: Sequence[FrozenTrial]) -> bool:
    """Whether a trial may have been planned after that of this number had finished."""
    if not trial.number < number < len(trials):
        return number < trial.number
    finished = trials[number].datetime_complete
    later = trial.datetime_complete
    return finished is not None and (later is None or finished <= later)


def newest(trials: Sequence[FrozenTrial], notices: Notices) -> State | None:
    return next(filter(None, (load(trial, trials, notices) for trial in reversed(trials))), None)


def record_of(
    attrs: Mapping[str, Any], trials: Sequence[FrozenTrial], notices: Notices
) -> sampler_record.SamplerRecord | None:
    """The record of the sampler of a study with these system attributes and trials."""
    if stored := sampler_record.load(attrs, notices):
        return stored
    if (state := newest(trials, notices)) is None:
        return None
    unchosen = [trial.number for trial in trials if STRATEGY_ATTR not in trial.user_attrs]
    return sampler_record.SamplerRecord(**_migrations.sampler_record(state, unchosen))


def has_other_task(attrs: Mapping[str, Any], trials: Sequence[FrozenTrial]) -> bool:
    """Whether the study has a task, so that its direction does not say which value is better."""
    try:
        stored = record_of(attrs, trials, SilentNotices())
    except NewerFormatError:
        return False
    return stored is not None and stored.options.get("task") is not None


def save_plan(study: Study, trial: FrozenTrial, plan: Mapping[str, float]) -> None:
    """Tell the other workers where this trial is going, before its objective has asked."""
    records.write(study, trial, "plan", plan)


def load_plan(trial: FrozenTrial) -> dict[str, float]:
    try:
        _check_shape(plan := records.read(trial, "plan") or {})
    except DamagedStateError:
        # Its worker is rewriting it. The trial's own parameters still count.
        return {}
    return {name: x for name, x in plan.items() if isinstance(x, float) and math.isfinite(x)}


def save_strategy_states(study: Study, trial: FrozenTrial, states: Mapping[str, Any]) -> None:
    records.write(study, trial, "strategies", {"trial": trial.number, "states": states})


def strategy_states(trials: Sequence[FrozenTrial], notices: Notices) -> Mapping[str, Any]:
    """The newest that are whole, and no copy of another trial's."""
    for trial in reversed(trials):
        try:
            if (record := records.read(trial, "strategies")) is not None:
                _check_shape(record, trial=int, states=dict)
        except DamagedStateError:
            if trial.state.is_finished():  # Otherwise its worker is rewriting it.
                notices.warn("A strategy's state in this study is damaged. An older one is used.")
            continue
        if record is not None and record["trial"] == trial.number:
            return dict(record["states"])
    return {}
