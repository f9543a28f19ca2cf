"""Trials, and the one set of rules for what each counts as."""

from hack_plugins.core.history.eligibility import Eligibility, meets
from hack_plugins.core.history.fronts import front_bounds, leads, pareto_front
from hack_plugins.core.history.history import History
from hack_plugins.core.history.observations import FIRST_RESULTS, Observations
from hack_plugins.core.history.table import TrialTable, changed_rows
from hack_plugins.core.history.tasks import (
    ActiveLearning,
    Constraint,
    LevelSet,
    Optimization,
    Target,
    Task,
    UserTask,
    dump_task,
    load_task,
)
from hack_plugins.core.history.trials import ESTIMATE, RACE, Goal, Status, Trial
