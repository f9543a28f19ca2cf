"""The ways to choose the next point, and the selection among them."""

from hack_plugins.core.strategies.base import SearchPlan
from hack_plugins.core.strategies.branch import branch_claims
from hack_plugins.core.strategies.build import build_acquisition
from hack_plugins.core.strategies.context import Context, Request
from hack_plugins.core.strategies.incumbent import N_INCUMBENTS, N_STARTS
from hack_plugins.core.strategies.progress import CHEAP_STRATEGIES
from hack_plugins.core.strategies.regions import Attempt, attempts, nested_regions
from hack_plugins.core.strategies.select import Selection, select_cheap_strategy, select_strategy
from hack_plugins.core.strategies.space_filling import SpaceFilling, design_plan
