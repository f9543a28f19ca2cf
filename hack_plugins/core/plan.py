"""From a history and its snapshots to the next point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import Acquisition
from hack_plugins.core.ensemble import Models, Snapshot
from hack_plugins.core.optimize import Search
from hack_plugins.core.space import Candidates, Pool, Region, Tried
from hack_plugins.core.strategies import (
    N_INCUMBENTS,
    N_STARTS,
    Context,
    Request,
    SearchPlan,
    SpaceFilling,
    affordable_region,
    build_acquisition,
    design_plan,
    hinted_region,
    select_cheap_strategy,
    select_strategy,
    untried_region,
)
from hack_plugins.core.support import Array, generator, lazy, numerics

# The regions that are searched before a strategy's own, each with the name that its trials get.
_FIRST_REGIONS = {"hints": hinted_region, "untried_choice": untried_region}


@dataclass(frozen=True, eq=False)
class Proposal:
    """The next point, and all that the host is to store with it.

    Attributes:
        point: (d,), with NaN for what does not exist there.
        encoded: The same as encoded values.
        strategy: The name of what chose it.
        states: The strategies' states, for later requests. None if they have not changed.
        snapshots: The experts' states by metric. There are none if no expert was fitted.
    """

    point: Array
    encoded: Array
    strategy: str
    states: Mapping[str, Any] | None
    snapshots: Mapping[str, Snapshot]


class Planner:
    """With `repeat_if_exhausted`, a tried point comes with a warning once no other is left."""

    def __init__(
        self, models: Models, seed: int, pool: Pool | None, repeat_if_exhausted: bool
    ) -> None:
        self.models = models
        self.history = models.history
        self.seed = seed
        self.repeat_if_exhausted = repeat_if_exhausted
        self.candidates = None if pool is None else Candidates(pool, self.history.domain)

    @lazy
    def _pool_points(self) -> Array | None:
        """The pool's points, without its empty rows."""
        if (candidates := self.candidates) is None:
            return None
        usable = candidates.usable
        encoded = candidates.encoded
        return self.history.domain.points(encoded if usable.all() else encoded[usable])

    def propose(self, request: Request) -> Proposal | None:
        """None if no untried point is left or, if points may repeat, none is allowed."""
        with numerics():
            for narrowed in self._preferred(request):
                if found := self._propose(narrowed, False):
                    return found
            return self._propose(request, self.repeat_if_exhausted)

    def _preferred(self, request: Request) -> list[Request]:
        """Narrower requests to try first: with drawn seeds, and within the budget."""
        requests = [request]
        if self.models.method.budget is not None:
            context = Context(self.models, request, self.seed, self._pool_points)
            if (region := affordable_region(context)) is not None:
                requests.insert(0, replace(request, region=region))
        seeded = [one for one in map(self._with_drawn_seeds, requests) if one is not None]
        return [*seeded, *requests[:-1]]

    def _with_drawn_seeds(self, request: Request) -> Request | None:
        """A seed is noise, so it is drawn at random. None if there is none to draw."""
        region = request.region
        hints = self.models.method.hints
        seeds = [j for j in region.space.seeds.tolist() if region.space.names[j] not in hints]
        if not seeds or self.candidates is not None:
            return None
        uniform = generator(self.seed, request.number, "seeds").random((1, len(region.space)))
        is_seed = np.isin(range(len(region.space)), seeds)
        drawn = np.where(is_seed, region.spread(uniform)[0], np.nan)
        return replace(request, region=region.fixed(drawn))

    def _propose(self, request: Request, repeat_if_exhausted: bool) -> Proposal | None:
        context = Context(self.models, request, self.seed, self._pool_points)
        selection = select_cheap_strategy(context)
        if selection is None:
            context = context.fitted()
            selection = select_strategy(context)
        name, plan, acquisitions = self._built(context, *selection)
        find = partial(self._find, context, acquisitions)
        for label, region_of in _FIRST_REGIONS.items():
            region = region_of(context)
            if region and (proposal := find(replace(plan, region=region, state=None), label)):
                return proposal
        if plan.region and (proposal := find(plan, name)):
            return proposal
        plan = replace(plan, region=None)
        proposal = find(plan, name)
        if (
            proposal is None
            and repeat_if_exhausted
            and (proposal := find(plan, name, repeats=True))
        ):
            self.models.notices.warn("Every point has been tried, so points now repeat.")
        return proposal

    def _find(
        self,
        context: Context,
        acquisitions: Sequence[Acquisition],
        plan: SearchPlan,
        name: str,
        repeats: bool = False,
    ) -> Proposal | None:
        where = self._in_region if self.candidates is None else self._in_pool
        found = where(context, plan, acquisitions, repeats)
        states = None if plan.state is None else {**context.request.states, name: plan.state}
        return found and Proposal(*found, name, states, self.models.new_snapshots())

    def _built(
        self, context: Context, name: str, plan: SearchPlan
    ) -> tuple[str, SearchPlan, Sequence[Acquisition]]:
        """With the plan's starts, and its acquisition and that one's cheaper stand-in."""
        try:
            acquisitions = build_acquisition(context, plan)
        except LinAlgError:
            message = "The acquisition could not be built, so a trial only fills the space."
            self.models.notices.warn(message)
            return SpaceFilling.name, design_plan(context), [Acquisition([])] * 2
        if plan.starts is None:
            best = self.history.observations(context.key).bounded(N_INCUMBENTS)
            order = np.argsort(-acquisitions[0](best.features))
            plan = replace(plan, starts=best.points[order[:N_STARTS]])
        return name, plan, acquisitions

    def _search(
        self, context: Context, acquisitions: Sequence[Acquisition], region: Region, closed: Array
    ) -> Search:
        rng = generator(self.seed, context.request.number, "search")
        tried = Tried(region.space, closed)
        (full, cheap) = acquisitions
        return Search(full, region, tried, rng, cheap, context.taken)

    def _in_region(
        self, context: Context, plan: SearchPlan, acquisitions: Sequence[Acquisition], repeats: bool
    ) -> tuple[Array, Array] | None:
        region = plan.region or context.request.region
        closed = np.vstack([context.pending, self.history.points[self.models.closed]])
        search = self._search(context, acquisitions, region, closed[:0] if repeats else closed)
        assert plan.starts is not None
        if (found := plan.optimizer(search, plan.starts)) is None:
            return None
        point = region.activate(found[None])
        return point[0], self.history.domain.encoded_at(point)[0]

    def _in_pool(
        self, context: Context, plan: SearchPlan, acquisitions: Sequence[Acquisition], repeats: bool
    ) -> tuple[Array, Array] | None:
        assert self.candidates is not None
        history = self.history
        region = replace(context.request.region, settle=None)
        pending = history.domain.encoded_at(context.pending)
        closed = np.vstack([history.encoded[self.models.closed], pending])
        encoded, points, is_open = self.candidates.open_rows(
            region, closed[:0] if repeats else closed, self.repeat_if_exhausted
        )
        if plan.region is not None:
            is_open &= plan.region.contains(points)
        if (is_open & self.candidates.unverified).any():
            is_open &= self.candidates.unverified
        search = self._search(context, acquisitions, region, context.pending[:0])
        if plan.max_pool_rows is not None and is_open.sum() > plan.max_pool_rows:
            is_open[is_open] = search.passes(points[is_open])
            is_open[search.rng.permutation(np.flatnonzero(is_open))[plan.max_pool_rows :]] = False
        if (row := search.best_of(points, is_open)) is None:
            return None
        (point,) = region.activate(points[[row]])
        return point, np.where(np.isnan(point), np.nan, encoded[row])
