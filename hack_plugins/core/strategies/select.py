"""The tables of strategies, and the selection among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.experts import EXPERTS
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
from hack_plugins.core.strategies.mixture_ei import MixtureEI, SpecialistEI
from hack_plugins.core.strategies.multi_objective import HypervolumeImprovement
from hack_plugins.core.strategies.noisy_ei import NoisyEI
from hack_plugins.core.strategies.pareto_evolution import ParetoEvolution
from hack_plugins.core.strategies.space_filling import SpaceFilling
from hack_plugins.core.strategies.target import TargetEI
from hack_plugins.core.strategies.transfer_ei import TransferEI
from hack_plugins.core.strategies.ucb import UpperConfidenceBound
from hack_plugins.core.strategies.warm_start import WarmStart
from hack_plugins.core.support import generator

# Any other specialist chooses by plain EI.
_OF_SPECIALISTS: dict[str, Strategy] = {"noisy": NoisyEI(), "rugged": UpperConfidenceBound()}
_SPECIALISTS = [_OF_SPECIALISTS.get(name) or SpecialistEI(name) for name in EXPERTS]

# Both tables have tiers, by priority. One draw per tier picks a strategy by its share, and what is
# left of 1 goes to the next tier. The first table is asked before the experts are fitted.
BEFORE_FITTING: list[Sequence[Strategy]] = [
    [EvolutionStrategy(), LocalSearch(), ParetoEvolution()],
]
STRATEGIES: list[Sequence[Strategy]] = [
    [FollowUp()],
    [WarmStart()],
    [HypervolumeImprovement(), LevelSetEstimation(), VarianceSampling(), TargetEI()],
    [OtherBranch()],
    [BasinRestart()],
    [TransferEI()],
    [MixtureEI(), *_SPECIALISTS],
    [Feasibility()],
    [SpaceFilling()],
]


class Selection(NamedTuple):
    """The name of the strategy that chooses a trial, and its plan."""

    name: str
    plan: SearchPlan


def select_cheap_strategy(context: Context) -> Selection | None:
    """None unless one takes the trial that needs no experts."""
    return _selected(BEFORE_FITTING, context)


def select_strategy(context: Context) -> Selection:
    """After the experts have been fitted, if there are enough results for that."""
    selection = _selected(STRATEGIES, context)
    assert selection is not None, "The last tier must take every trial."
    return selection


def _selected(tiers: Sequence[Sequence[Strategy]], context: Context) -> Selection | None:
    for tier in tiers:
        shares = np.cumsum([strategy.share(context) for strategy in tier])
        if not shares[-1]:
            continue
        # By name, so that a new tier leaves the draws of the others as they are.
        rng = generator(context.seed, context.request.number, f"strategy {tier[0].name}")
        drawn = int(shares.searchsorted(rng.random(), side="right"))
        if drawn < len(tier) and (plan := _plan(tier[drawn], context, rng)) is not None:
            return Selection(tier[drawn].name, plan)
    return None


def _plan(strategy: Strategy, context: Context, rng: np.random.Generator) -> SearchPlan | None:
    try:
        return strategy.plan(context, rng)
    except LinAlgError:
        context.notices.warn(
            f"The strategy {strategy.name!r} met numerical trouble, so another chose the trial."
        )
        return None
