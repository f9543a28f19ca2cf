"""Which strategy chooses a trial, what it maximises, and in which regions."""

from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import N_INCUMBENTS, N_STARTS
from hack_plugins.core.search.maximise import Proposal, maximise
from hack_plugins.core.search.new_parameter import NewParameter, NewParameterPolicy
from hack_plugins.core.search.regions import nested_regions
from hack_plugins.core.search.select import Selection, drawn, select_strategy
from hack_plugins.core.search.strategies.branch import branch_claims
from hack_plugins.core.search.strategy import SearchPlan, Strategy
