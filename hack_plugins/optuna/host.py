"""Every use of Optuna's private API. A sampler has no public way to do these things."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.samplers._base import _process_constraints_after_trial
from optuna.storages import BaseStorage, InMemoryStorage, RDBStorage
from optuna.trial import BaseTrial, FrozenTrial, Trial, TrialState

T = TypeVar("T")
ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


def all_trials(study: Study) -> list[FrozenTrial]:
    """Read afresh, and across the brackets that a Hyperband pruner would hide from a sampler."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def frozen(trial: Trial) -> FrozenTrial:
    """A running trial does not show its reports or its system attributes."""
    return trial._cached_frozen_trial


def set_own_system_attr(trial: Trial, key: str, value: Any) -> None:
    """Set a system attribute in the storage, and in the running trial's own copy."""
    trial.storage.set_trial_system_attr(trial._trial_id, key, value)
    frozen(trial).system_attrs[key] = value


def on_first_process(trial: Any, function: Callable[[BaseTrial], T]) -> T:
    """Call it on the trial inside a `TorchDistributedTrial`, and share the result."""
    result: T = trial._call_and_communicate_obj(lambda: function(trial._delegate))
    return result


def is_distributed(trial: BaseTrial) -> bool:
    return hasattr(trial, "_call_and_communicate_obj")


def study_attrs(study: Study) -> Mapping[str, Any]:
    """Its system attributes."""
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: str) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def metric_names(study: Study) -> list[str]:
    """A Hyperband pruner hides the public attribute from a sampler."""
    return study_attrs(study).get("study:metric_names") or []


def set_system_attr(study: Study, trial: FrozenTrial, key: str, value: str) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def fixed_params(study: Study, trial: FrozenTrial | None) -> dict[str, Any]:
    """What `enqueue_trial` and any `PartialFixedSampler` around this sampler have settled."""
    fixed: dict[str, Any] = {}
    sampler: BaseSampler = study.sampler
    while isinstance(sampler, PartialFixedSampler):
        fixed = {**by_text(sampler._fixed_params), **fixed}
        sampler = sampler._base_sampler
    return fixed if trial is None else fixed | enqueued_params(trial)


def fix_param(trial: Trial, name: str, value: Any) -> None:
    """Decide what a running trial will be given for a parameter."""
    trial._fixed_params = trial._fixed_params | {name: value}


def base_sampler(sampler: BaseSampler) -> BaseSampler:
    """The one inside any `PartialFixedSampler`."""
    while isinstance(sampler, PartialFixedSampler):
        sampler = sampler._base_sampler
    return sampler


def by_text(named: Mapping[Any, T]) -> Mapping[str, T]:
    """Key a mapping by the text of its names, as a database does. Optuna takes any name."""
    if all(type(name) is str for name in named):
        return named
    return {str(name): value for name, value in named.items()}


def enqueued_params(trial: FrozenTrial) -> dict[str, Any]:
    return dict(by_text(trial.system_attrs.get("fixed_params", {})))


def asked_distributions(study: Study) -> Mapping[str, BaseDistribution] | None:
    """Those that the objective has asked for, if added trials may have had incompatible ones.

    Every storage but the one in memory refuses such a trial's successor by itself.
    """
    if not isinstance(storage := study._storage, InMemoryStorage):
        return None
    return dict(storage._studies[study._study_id].param_distribution)


def trial_key(study: Study, trial: FrozenTrial) -> tuple[int, int]:
    """A key that tells apart the running trials of all studies in this process."""
    return id(study._storage), trial._trial_id


def is_retry(trial: FrozenTrial) -> bool:
    return "failed_trial" in trial.system_attrs


def n_earlier_attempts(trial: FrozenTrial) -> int:
    return len(trial.system_attrs.get("retry_history", ()))


def store_constraints(
    func: ConstraintsFunc, study: Study, trial: FrozenTrial, state: TrialState
) -> None:
    _process_constraints_after_trial(func, study, trial, state)


def constraints(trial: FrozenTrial) -> dict[str, float]:
    """The values from `set_constraint` and `constraints_func`. Optuna 4 has only the latter."""
    if hasattr(FrozenTrial, "constraints"):
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


def is_stopping(study: Study) -> bool:
    return study._stop_flag


def stored_trials(storage: BaseStorage, study: Any) -> list[FrozenTrial]:
    """The trials of one of `storage.get_all_studies()`. Loading a `Study` would make a sampler."""
    return storage.get_all_trials(study._study_id, deepcopy=False)


def stored_metric_names(study: Any) -> list[str]:
    return list(study.system_attrs.get("study:metric_names") or [])


def with_schema_version(url: str) -> str:
    """The URL with Optuna's placeholder filled in. Other braces may be part of a password."""
    placeholder = "{SCHEMA_VERSION}"
    return url.replace(placeholder, RDBStorage._fill_storage_url_template(placeholder))
