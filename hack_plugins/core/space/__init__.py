"""Parameters, their ranges and conditions, pools, what is allowed and what was tried."""

from hack_plugins.core.space.asked import asked_points
from hack_plugins.core.space.candidates import Candidates
from hack_plugins.core.space.conditions import Condition, Test, activate, learn_condition
from hack_plugins.core.space.coordinates import FINE_GRID, Dimension, Layout, Scale, Space
from hack_plugins.core.space.dependence import learn_rules
from hack_plugins.core.space.domain import Domain, parameter_numbers
from hack_plugins.core.space.pool import Column, Pool
from hack_plugins.core.space.ranges import Parameter, Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.space.tried import Tried

__all__ = [
    "FINE_GRID",
    "Candidates",
    "Column",
    "Condition",
    "Dimension",
    "Domain",
    "Layout",
    "Parameter",
    "Pool",
    "Range",
    "Region",
    "Scale",
    "Space",
    "Test",
    "Tried",
    "activate",
    "asked_points",
    "learn_condition",
    "learn_rules",
    "parameter_numbers",
]
