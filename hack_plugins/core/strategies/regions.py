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

from hack_plugins.core.space import Region
from hack_plugins.core.strategies.context import Context
from hack_plugins.core.strategies.hinted import hinted_region
from hack_plugins.core.strategies.select import Selection
from hack_plugins.core.strategies.spending import affordable_region
from hack_plugins.core.strategies.untried import untried_region
from hack_plugins.core.support import generator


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
    regions = [context.request.region]
    if (affordable := affordable_region(context)) is not None:
        regions.insert(0, affordable)
    if (seeded := _with_drawn_seeds(context, regions[0])) is not None:
        regions.insert(0, seeded)
    return regions


def attempts(context: Context, selection: Selection, nested: Sequence[Region]) -> Iterator[Attempt]:
    """All the regions in order. Each is worked out only if those before it have no open point."""
    for name, region_of in (("hints", hinted_region), ("untried_choice", untried_region)):
        if (focus := region_of(context)) is not None:
            yield Attempt(name, nested[0], focus)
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
    uniform = generator(context.seed, context.request.number, "seeds").random((1, len(space)))
    is_seed = np.isin(range(len(space)), seeds)
    return region.fixed(np.where(is_seed, region.spread(uniform)[0], np.nan))
