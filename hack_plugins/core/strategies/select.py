"""The table of strategies, and the one function that selects among them."""

from collections.abc import Sequence

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.strategies.active_learning import VarianceSampling
from hack_plugins.core.strategies.base import SearchPlan, Strategy
from hack_plugins.core.strategies.basin import BasinRestart
from hack_plugins.core.strategies.branch import OtherBranch
from hack_plugins.core.strategies.cma_es import EvolutionStrategy
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.feasibility import Feasibility
from hack_plugins.core.strategies.follow_up import FollowUp
from hack_plugins.core.strategies.level_set import LevelSetEstimation
from hack_plugins.core.strategies.local_search import LocalSearch
from hack_plugins.core.strategies.mixture_ei import MixtureEI
from hack_plugins.core.strategies.multi_objective import HypervolumeImprovement
from hack_plugins.core.strategies.noisy_ei import NoisyEI
from hack_plugins.core.strategies.pareto_evolution import ParetoEvolution
from hack_plugins.core.strategies.space_filling import SpaceFilling
from hack_plugins.core.strategies.target import TargetEI
from hack_plugins.core.strategies.transfer_ei import TransferEI
from hack_plugins.core.strategies.ucb import UpperConfidenceBound
from hack_plugins.core.strategies.warm_start import WarmStart
from hack_plugins.core.support import generator

_OF_SPECIALISTS = NoisyEI(), UpperConfidenceBound()
# In tiers, by priority. One draw per tier picks a strategy by its share, and what is left of 1
# goes to the next tier. The last one takes every trial.
STRATEGIES: list[Sequence[Strategy]] = [
    [EvolutionStrategy(), LocalSearch(), ParetoEvolution()],
    [FollowUp()],
    [WarmStart()],
    [HypervolumeImprovement(), LevelSetEstimation(), VarianceSampling(), TargetEI()],
    [OtherBranch()],
    [BasinRestart()],
    [TransferEI()],
    [MixtureEI({one.specialist for one in _OF_SPECIALISTS}), *_OF_SPECIALISTS],
    [Feasibility()],
    [SpaceFilling()],
]


def select_strategy(context: Context) -> tuple[str, SearchPlan]:
    """The name of the strategy that chooses this trial, and its plan."""
    for tier in STRATEGIES:
        shares = np.cumsum([strategy.share(context) for strategy in tier])
        if not shares[-1]:
            continue
        # By name, so that a new tier leaves the draws of the others as they are.
        rng = generator(context.seed, context.request.number, f"strategy {tier[0].name}")
        drawn = int(shares.searchsorted(rng.random(), side="right"))
        if drawn < len(tier) and (plan := _plan(tier[drawn], context, rng)) is not None:
            return tier[drawn].name, plan
    raise AssertionError("The last tier must take every trial.")


def _plan(strategy: Strategy, context: Context, rng: np.random.Generator) -> SearchPlan | None:
    try:
        return strategy.plan(context, rng)
    except LinAlgError:
        context.models.notices.warn(
            f"The strategy {strategy.name!r} met numerical trouble, so another chose the trial."
        )
        return None
