"""Trials as plain facts, and the one set of rules for what each counts as."""

from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.outcomes import pruned_gains, usable
from hack_plugins.core.history.tasks import (
    USER_TASKS,
    ActiveLearning,
    Constraint,
    LevelSet,
    Optimization,
    Task,
    UserTask,
)

__all__ = [
    "USER_TASKS",
    "ActiveLearning",
    "Constraint",
    "LevelSet",
    "Observations",
    "Optimization",
    "Task",
    "UserTask",
    "pruned_gains",
    "usable",
]
