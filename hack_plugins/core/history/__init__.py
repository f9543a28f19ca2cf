"""Trials as plain facts, and the one set of rules for what each counts as."""

from hack_plugins.core.history.curves import SHORT_CURVES
from hack_plugins.core.history.history import History
from hack_plugins.core.history.observations import Observations
from hack_plugins.core.history.tasks import (
    USER_TASKS,
    ActiveLearning,
    Constraint,
    LevelSet,
    Optimization,
    Task,
    UserTask,
)
from hack_plugins.core.history.trials import Goal, Status, Trial

__all__ = [
    "SHORT_CURVES",
    "USER_TASKS",
    "ActiveLearning",
    "Constraint",
    "Goal",
    "History",
    "LevelSet",
    "Observations",
    "Optimization",
    "Status",
    "Task",
    "Trial",
    "UserTask",
]
