"""Where a point is looked for: an ordered list of regions, of which the first open one wins.

1. Where the unused hints hold.
2. Where an untried choice is due.
3. Where the strategy wants to look first.
4. With the seeds drawn at random, within the budget. The three above lie inside this one.
5. Within the budget.
6. The whole region that is open to the trial.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hack_plugins.core.search.context import Context
from hack_plugins.core.search.hinted import hinted_region
from hack_plugins.core.search.select import Selection
from hack_plugins.core.search.spending import affordable_region
from hack_plugins.core.search.untried import untried_region
from hack_plugins.core.space import Region


class Attempt(NamedTuple):
    """One search, in the `focus` of a `region` or else in all of it.

    Attributes:
        name: What is recorded as the trial's strategy, if this search finds its point.
        repeats: Whether points that were tried are open.
    """

    name: str
    region: Region
    focus: Region | None = None
    repeats: bool = False


def nested_regions(context: Context) -> list[Region]:
    """Regions 4 to 6, as far as they differ. Strategies plan for the first, the narrowest."""
    regions = [context.region]
    if context.method.budget is not None and (affordable := affordable_region(context)):
        regions.insert(0, affordable)
    if len(context.space.seeds) and (seeded := _with_drawn_seeds(context, regions[0])):
        regions.insert(0, seeded)
    return regions


def attempts(context: Context, selection: Selection, nested: Sequence[Region]) -> Iterator[Attempt]:
    """All the regions in order. Each is worked out only if those before it have no open point."""
    if context.method.hints and (hinted := hinted_region(context)):
        yield Attempt("hints", nested[0], hinted)
    if context.space.one_hot.any() and (untried := untried_region(context)):
        yield Attempt("untried_choice", nested[0], untried)
    if selection.plan.region is not None:
        yield Attempt(selection.name, nested[0], selection.plan.region)
    for region in nested:
        yield Attempt(selection.name, region)


def _with_drawn_seeds(context: Context, region: Region) -> Region | None:
    """The region with each seed parameter at a random value, since a seed is only noise."""
    space = region.space
    seeds = [j for j in space.seeds.tolist() if space.names[j] not in context.method.hints]
    if not seeds or context.pool is not None:
        return None
    uniform = context.generator("seeds").random((1, len(space)))
    is_seed = np.isin(range(len(space)), seeds)
    return region.fixed(np.where(is_seed, region.spread(uniform)[0], np.nan))
