"""Rerun a study's leading settings, for a winner whose value can be trusted."""

from collections.abc import Callable, Iterable

from optuna import Study, Trial
from optuna.pruners import NopPruner
from optuna.trial import TrialState

from hack_plugins.core.analysis import DETERMINISTIC, Confirmation, Reruns, confirmed_key
from hack_plugins.core.support import Notices, check_count
from hack_plugins.optuna.queries import LoadedStudy
from hack_plugins.optuna.state import RERUN_ATTR


def confirm(
    study: Study,
    objective: Callable[[Trial], float],
    n_runs: int = 10,
    *,
    catch: Iterable[type[Exception]] | type[Exception] = (),
) -> Confirmation:
    """Race the leading settings, and return the winner with an interval that luck does not bias.

    The reruns are ordinary trials, and none is pruned. Until another trial is run, `best_trial` and
    the report name the same winner, and a further call gives that winner more runs.

    Args:
        study: A study of one objective, with any sampler.
        objective: As for `study.optimize`. It must use another seed in every trial.
        n_runs: How many trials to run, at least 2.
        catch: As for `study.optimize`. A setting that fails leaves the race.

    Example:
        >>> import numpy as np, optuna
        >>> from hack_plugins import HackSampler
        >>> def objective(trial):
        ...     noise = np.random.default_rng(trial.number).normal(0, 0.1)
        ...     return trial.suggest_float("x", -2, 2) ** 2 + noise
        >>> study = optuna.create_study(sampler=HackSampler(seed=0))
        >>> study.optimize(objective, n_trials=15)
        >>> winner = confirm(study, objective)
        >>> len(study.trials), winner.lower < winner.mean < winner.upper
        (25, True)
    """
    if not callable(objective):
        raise TypeError(f"objective must be a function of a trial, got {objective!r}.")
    if check_count("n_runs", n_runs) < 2:
        raise ValueError(f"n_runs must be at least 2, got {n_runs}.")
    waiting = study.get_trials(deepcopy=False, states=[TrialState.WAITING])
    if any(RERUN_ATTR not in trial.user_attrs for trial in waiting):
        raise ValueError("The study has enqueued trials. Run them before you call confirm.")
    loaded = LoadedStudy(study, Notices())
    key = confirmed_key(loaded.analyzer.history)
    n_in_all = len(Reruns(loaded.analyzer.history, key).rows) - len(waiting) + n_runs
    n_enqueued = len(waiting) or _enqueue(loaded, key, n_in_all)
    pruner = study.pruner
    study.pruner = NopPruner()
    try:
        while n_enqueued:
            study.optimize(objective, n_enqueued, catch=catch)
            loaded = LoadedStudy(study, loaded.notices)
            n_enqueued = _enqueue(loaded, key, n_in_all)
    finally:
        study.pruner = pruner
    confirmation = loaded.analyzer.confirmation(key, loaded.allowed)
    if confirmation.is_deterministic:
        loaded.notices.warn(DETERMINISTIC)
    return confirmation


def _enqueue(loaded: LoadedStudy, key: str, n_in_all: int) -> int:
    """The next batch of reruns. It returns their number."""
    stage, settings = loaded.analyzer.next_reruns(key, loaded.allowed, n_in_all)
    for params in settings:
        loaded.study.enqueue_trial(params, user_attrs={RERUN_ATTR: stage})
    return len(settings)
