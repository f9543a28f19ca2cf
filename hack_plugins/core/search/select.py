"""Select the strategy that chooses a trial."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.gp import SPECIALISTS
from hack_plugins.core.history import ActiveLearning, LevelSet, Optimization, Target, Task
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.strategies.active_learning import VarianceSampling
from hack_plugins.core.search.strategies.branch import OtherBranch
from hack_plugins.core.search.strategies.feasibility import Feasibility
from hack_plugins.core.search.strategies.follow_up import FollowUp
from hack_plugins.core.search.strategies.level_set import LevelSetEstimation
from hack_plugins.core.search.strategies.mixture_ei import MixtureEI, SpecialistEI
from hack_plugins.core.search.strategies.multi_objective import HypervolumeImprovement
from hack_plugins.core.search.strategies.noisy_ei import NoisyEI
from hack_plugins.core.search.strategies.space_filling import SpaceFilling
from hack_plugins.core.search.strategies.target import TargetEI
from hack_plugins.core.search.strategies.transfer_ei import TransferEI
from hack_plugins.core.search.strategies.ucb import UpperConfidenceBound
from hack_plugins.core.search.strategies.warm_start import WarmStart
from hack_plugins.core.search.strategy import SearchPlan, Strategy

# Any other specialist chooses by plain expected improvement.
_OF_SPECIALISTS: dict[str, Strategy] = {"noisy": NoisyEI(), "rugged": UpperConfidenceBound()}
_OF_EXPERTS = [MixtureEI(), *(_OF_SPECIALISTS.get(k) or SpecialistEI(k) for k in SPECIALISTS)]
_OF_TASKS: dict[type[Task], Strategy] = {
    Optimization: HypervolumeImprovement(),
    LevelSet: LevelSetEstimation(),
    ActiveLearning: VarianceSampling(),
    Target: TargetEI(),
}


class Selection(NamedTuple):
    """The name of the strategy that chooses a trial, and its plan."""

    name: str
    plan: SearchPlan


def tiers(context: Context) -> Iterator[Sequence[Strategy]]:
    """The strategies that may take this trial, by priority. The last one takes any trial."""
    task = context.task
    has_sources = bool(context.models.sources)
    if not context.is_modelled:
        yield [FollowUp()]
        if has_sources:
            yield [WarmStart()]
    elif task is not None and task.is_sole_objective:
        if context.history.domain.parents and not context.method.is_paper:
            yield [OtherBranch()]
        if has_sources:
            yield [TransferEI()]
        yield _OF_EXPERTS
    elif task is not None:
        yield [next(one for kind, one in _OF_TASKS.items() if isinstance(task, kind))]
    if context.is_modelled:
        yield [Feasibility()]
    yield [SpaceFilling()]


def select_strategy(context: Context) -> Selection:
    """Go down the tiers, until one of them takes the trial."""
    each = (drawn(tier, [one.share(context) for one in tier], context) for tier in tiers(context))
    return next(filter(None, each))


def drawn(tier: Sequence[Strategy], shares: Sequence[float], context: Context) -> Selection | None:
    """Draw a strategy by its share. What the shares leave of 1 is the chance of drawing none."""
    if not any(shares):
        return None
    # By name, so that a new tier leaves the draws of the others as they are.
    rng = context.generator(f"strategy {tier[0].name}")
    if (k := int(np.cumsum(shares).searchsorted(rng.random(), side="right"))) == len(tier):
        return None
    strategy = tier[k]
    try:
        plan = strategy.plan(context, rng)
    except LinAlgError:
        context.models.notices.warn(
            f"The strategy {strategy.name!r} met numerical trouble, so another chose the trial."
        )
        return None
    return None if plan is None else Selection(strategy.name, plan)
