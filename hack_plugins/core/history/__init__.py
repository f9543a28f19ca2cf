"""Trials as plain facts, and the one set of rules for what each counts as."""

from hack_plugins.core.history.curves import SHORT_CURVES
from hack_plugins.core.history.history import History
from hack_plugins.core.history.observations import Observations, bounded_rows
from hack_plugins.core.history.plateaus import plateau_width, ties_are_waste
from hack_plugins.core.history.related import MAX_SOURCE_ROWS, sources_of
from hack_plugins.core.history.sources import Source, dump_sources, load_sources
from hack_plugins.core.history.tasks import (
    USER_TASKS,
    ActiveLearning,
    Constraint,
    LevelSet,
    Optimization,
    Task,
    UserTask,
    is_sole_objective,
)
from hack_plugins.core.history.trials import Goal, Status, Trial

__all__ = [
    "MAX_SOURCE_ROWS",
    "SHORT_CURVES",
    "USER_TASKS",
    "ActiveLearning",
    "Constraint",
    "Goal",
    "History",
    "LevelSet",
    "Observations",
    "Optimization",
    "Source",
    "Status",
    "Task",
    "Trial",
    "UserTask",
    "bounded_rows",
    "dump_sources",
    "is_sole_objective",
    "load_sources",
    "plateau_width",
    "sources_of",
    "ties_are_waste",
]
