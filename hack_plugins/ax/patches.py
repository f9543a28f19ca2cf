"""Every change that importing this package makes to Ax, with the reason why no hook serves.

Each leaves what does not use HACK as Ax has it.
"""

import sys
from collections.abc import Callable
from inspect import getattr_static
from types import ModuleType
from typing import Any

from ax.analysis.plotly.surface import utils as surface_utils
from ax.api.client import Client
from ax.early_stopping.strategies import BaseEarlyStoppingStrategy
from ax.service.utils import best_point as ax_best_point
from ax.service.utils import best_point_utils
from ax.service.utils.best_point_mixin import BestPointMixin

from hack_plugins.ax import best_point, client_stopping, confirmation, host

# A class or a module, the name of one of its functions, and what makes the replacement from that.
PATCHES: list[tuple[Any, str, Callable[..., Any]]] = [
    # Ax names the best trials by rules of its own, and never asks the strategy. It knows nothing of
    # a target or of `allowed`, tests a constraint on a sum by its first metric, and after a poor
    # cross-validation takes the best single value, even if the repeats of that setting refute it.
    (BestPointMixin, host.BEST_TRIAL, best_point.with_best_trial),
    (ax_best_point, "get_pareto_optimal_parameters", best_point.with_front),
    (best_point_utils, "get_best_trial_indices", best_point.with_best_indices),
    (surface_utils, host.HELD_SETTING, best_point.with_held_setting),
    # No trial can be exempt from early stopping, so only lucky reruns of `confirm` would finish.
    (BaseEarlyStoppingStrategy, "should_stop_trials_early", confirmation.sparing_reruns),
    # A client saves no early stopping strategy, and after a load stops trials by Ax's default. Ours
    # is kept with the experiment, which a client may get only after its strategy.
    (Client, "configure_experiment", client_stopping.recording_strategy),
    (Client, "set_experiment", client_stopping.recording_strategy),
    # `run_trials` builds its orchestrator without the client's early stopping strategy.
    (Client, "run_trials", client_stopping.stopping_trials),
]


def apply() -> None:
    for owner, name, replace in PATCHES:
        stock = getattr(owner, name)
        new = replace(stock)
        if isinstance(owner, ModuleType):
            _replace_everywhere(stock, new)
        else:
            is_static = isinstance(getattr_static(owner, name), staticmethod)
            setattr(owner, name, staticmethod(new) if is_static else new)
    # Ax's loaders set and read this attribute directly, so that is where ours is restored.
    setattr(Client, host.EARLY_STOPPING_ATTRIBUTE, client_stopping.KeptStrategy())


def _replace_everywhere(stock: Callable[..., Any], new: Callable[..., Any]) -> None:
    """Replace a function in its own module, and in each of Ax's that has imported it by name."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("ax."):
            vars(module).update({name: new for name, one in vars(module).items() if one is stock})
