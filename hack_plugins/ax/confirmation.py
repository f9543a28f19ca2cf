"""Rerun an experiment's leading settings, for a winner whose value can be trusted."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

from ax.api.client import Client
from ax.core.experiment import Experiment

from hack_plugins.ax import host
from hack_plugins.ax.config_checks import check_linear
from hack_plugins.ax.queries import load
from hack_plugins.ax.state import RERUN
from hack_plugins.core.analysis import Confirmation, Reruns, check_n_runs, confirmed_key
from hack_plugins.core.support import kind_of


def confirm(
    client: Client,
    objective: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
    n_runs: int = 10,
) -> Confirmation:
    """Race the leading settings, and return the winner with an interval that luck does not bias.

    Without an `objective`, it attaches the next reruns and returns them as `pending`. Complete
    them, and call it again until none is pending. The client may be saved and loaded in between.
    No early stopping strategy stops a rerun.

    Args:
        client: A `Client` whose strategy uses HACK, with one objective.
        objective: Runs a trial: from its parameters to the `raw_data` of `complete_trial`.
        n_runs: How many reruns there are to be in all, at least 2.
    """
    if not isinstance(client, Client):
        raise TypeError(f"client must be an Ax Client, got {kind_of(client)}.")
    if objective is not None and not callable(objective):
        raise TypeError(f"objective must be a function of the parameters, got {objective!r}.")
    check_n_runs(n_runs)
    while True:
        confirmation = _advanced(client, n_runs, singly=objective is not None)
        if objective is None or not confirmation.pending:
            return confirmation
        for index, parameters in confirmation.pending.items():
            client.complete_trial(index, objective(parameters))


def _advanced(client: Client, n_runs: int, singly: bool) -> Confirmation:
    """Attach the next reruns, and return the confirmation as it stands."""
    loaded = load(*host.parts(client))
    analyzer = loaded.analyzer
    history = loaded.analyzer.history
    check_linear(loaded.experiment, loaded.experiment.optimization_config)
    key = confirmed_key(history)
    running = [history.trials[row] for row in Reruns(history, key).running]
    pending = {trial.number: dict(trial.params) for trial in running}
    stage, settings = analyzer.next_reruns(key, loaded.allowed, 0 if pending else n_runs, singly)
    confirmation = analyzer.confirmation(key, loaded.allowed, is_final=not (pending or settings))
    for parameters in settings:
        index = client.attach_trial(parameters)
        loaded.experiment.trials[index].update_run_metadata({RERUN: stage})
        host.save_trial(client, index)
        pending[index] = parameters
    return replace(confirmation, pending=pending)


def sparing_reruns(stock: Callable[..., Any]) -> Callable[..., Any]:
    """An early stopping strategy's method, with the reruns hidden from it."""

    @wraps(stock)
    def should_stop_trials_early(
        self: Any, trial_indices: set[int], experiment: Experiment, *args: Any, **kwargs: Any
    ) -> Any:
        reruns = {i for i, trial in experiment.trials.items() if RERUN in trial.run_metadata}
        if reruns and not (trial_indices := set(trial_indices) - reruns):
            return {}
        return stock(self, trial_indices, experiment, *args, **kwargs)

    return should_stop_trials_early
