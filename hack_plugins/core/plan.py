"""The path of every suggestion, from a history to the next point."""

from dataclasses import replace

from hack_plugins.core.long_study import select_cheap_strategy
from hack_plugins.core.search import Context, Proposal, maximise, nested_regions, select_strategy
from hack_plugins.core.support import numerics


def propose(context: Context, must_propose: bool) -> Proposal | None:
    """Read the history, fit the experts, select a strategy, and maximise its acquisition.

    It returns None if no untried point is left. A host that `must_propose` then gets a tried one
    with a warning, and None only if no point is allowed at all.
    """
    with numerics():
        # 1. Read from the history where this trial may go.
        regions = nested_regions(context)
        context = replace(context, region=regions[0])
        # A long study's cheap strategies skip the next two steps, which take most of the time.
        selection = select_cheap_strategy(context) if context.models.is_long else None
        if selection is None:
            # 2. Fit the experts.
            context = replace(context, is_modelled=context.models.fit())
            # 3. Select a strategy.
            selection = select_strategy(context)
        # 4. Maximise its acquisition.
        return maximise(context, selection, regions, must_propose)
