"""Every use of Optuna's private API. A sampler has no public way to do these things."""

from collections.abc import Callable, Sequence
from typing import Any

from optuna import Study
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.trial import FrozenTrial, TrialState

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


def all_trials(study: Study) -> list[FrozenTrial]:
    """Read afresh, and across the brackets that a Hyperband pruner would hide from a sampler."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def metric_names(study: Study) -> list[str]:
    """A Hyperband pruner hides the public attribute from a sampler."""
    return study._storage.get_study_system_attrs(study._study_id).get("study:metric_names") or []


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: str) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def fixed_params(study: Study, trial: FrozenTrial | None) -> dict[str, Any]:
    """What `enqueue_trial` and any `PartialFixedSampler` around this sampler have settled."""
    fixed: dict[str, Any] = {}
    sampler: BaseSampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = sampler._fixed_params | fixed, sampler._base_sampler
    return fixed if trial is None else fixed | enqueued_params(trial)


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    return dict(trial.system_attrs.get("fixed_params", {}))


def is_retry(trial: FrozenTrial) -> bool:
    return "failed_trial" in trial.system_attrs


def store_constraints(
    func: ConstraintsFunc, study: Study, trial: FrozenTrial, state: TrialState
) -> None:
    _process_constraints_after_trial(func, study, trial, state)


def constraints(trial: FrozenTrial) -> dict[str, float]:
    """From `set_constraint` and `constraints_func`. Optuna 4 has the latter alone."""
    if hasattr(FrozenTrial, "constraints"):
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def is_stopping(study: Study) -> bool:
    return study._stop_flag
