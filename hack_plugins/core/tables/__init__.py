"""The user's tables: pools of candidates, descriptors, and points to predict at."""

from hack_plugins.core.tables.candidates import Candidates
from hack_plugins.core.tables.cells import folded
from hack_plugins.core.tables.descriptors import NO_DESCRIPTORS, Descriptors
from hack_plugins.core.tables.pool import Column, Pool
from hack_plugins.core.tables.queries import query_points
from hack_plugins.core.tables.reader import (
    PARAM,
    find_column,
    header,
    is_table,
    nearest,
    number_advice,
)
