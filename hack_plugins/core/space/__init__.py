"""Parameters, their ranges and conditions, pools, what is allowed and what was tried."""

from hack_plugins.core.space.asked import asked_points
from hack_plugins.core.space.candidates import Candidates
from hack_plugins.core.space.conditions import Condition, Test, activate, learn_condition
from hack_plugins.core.space.coordinates import FINE_GRID, Dimension, Layout, Scale, Space
from hack_plugins.core.space.dependence import learn_rules
from hack_plugins.core.space.domain import Domain, parameter_numbers
from hack_plugins.core.space.hints import (
    check_hints,
    hinted_number,
    hinted_point,
    unused,
    warn_of_strays,
)
from hack_plugins.core.space.pool import Column, Pool, header, is_table
from hack_plugins.core.space.ranges import Parameter, Range
from hack_plugins.core.space.region import Region
from hack_plugins.core.space.rule import Allowed, NothingAllowedError, Rule
from hack_plugins.core.space.tried import Tried

__all__ = [
    "FINE_GRID",
    "Allowed",
    "Candidates",
    "Column",
    "Condition",
    "Dimension",
    "Domain",
    "Layout",
    "NothingAllowedError",
    "Parameter",
    "Pool",
    "Range",
    "Region",
    "Rule",
    "Scale",
    "Space",
    "Test",
    "Tried",
    "activate",
    "asked_points",
    "check_hints",
    "header",
    "hinted_number",
    "hinted_point",
    "is_table",
    "learn_condition",
    "learn_rules",
    "parameter_numbers",
    "unused",
    "warn_of_strays",
]
