"""Parameters, their ranges and conditions, pools, what is allowed and what was tried."""

from hack_plugins.core.space.conditions import Condition, Test, activate, learn_condition
from hack_plugins.core.space.coordinates import Dimension, Layout, Space
from hack_plugins.core.space.pool import Column, Pool, table_rows
from hack_plugins.core.space.region import Region
from hack_plugins.core.space.tried import Tried

__all__ = [
    "Column",
    "Condition",
    "Dimension",
    "Layout",
    "Pool",
    "Region",
    "Space",
    "Test",
    "Tried",
    "activate",
    "learn_condition",
    "table_rows",
]
