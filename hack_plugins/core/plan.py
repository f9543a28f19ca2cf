"""From a history and its snapshots to the next point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import Acquisition
from hack_plugins.core.ensemble import Models
from hack_plugins.core.optimize import Search
from hack_plugins.core.space import Candidates, Pool, Region, Tried, unused_hints, warn_of_unknown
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
    select_strategy,
    untried_region,
)
from hack_plugins.core.support import Array, generator, lazy, numerics

# This many points show whether the hints leave anything that is allowed.
N_HINTED_DRAWS = 512
# Recorded in place of the strategy's name where hints or untried choices fixed some parameters.
HINTS, UNTRIED = "hints", "untried_choice"


@dataclass(frozen=True, eq=False)
class Proposal:
    """A point (d,), also encoded, with NaN for what does not exist there, and what chose it.

    `states` are for the host to keep and to give to later requests. None if they have not changed.
    """

    point: Array
    encoded: Array
    strategy: str
    states: Mapping[str, Any] | None


class Planner:
    """A host that `insists` must get a point: if none is left, a repeat and a warning."""

    def __init__(self, models: Models, seed: int, pool: Pool | None, insists: bool) -> None:
        self.models, self.history, self.seed, self.insists = models, models.history, seed, insists
        self.candidates = None if pool is None else Candidates(pool, self.history.domain)

    @lazy
    def _pool_points(self) -> Array | None:
        """But for the pool's empty rows."""
        if (candidates := self.candidates) is None:
            return None
        usable, encoded = candidates.usable, candidates.encoded
        return self.history.domain.points(encoded if usable.all() else encoded[usable])

    def propose(self, request: Request) -> Proposal | None:
        """None if no untried point is left or, for a host that insists, none is allowed."""
        with numerics():
            for narrowed in self._preferred(request):
                if found := self._propose(narrowed, False):
                    return found
            return self._propose(request, self.insists)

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
        region, hints = request.region, self.models.method.hints
        seeds = [j for j in region.space.seeds.tolist() if region.space.names[j] not in hints]
        if not seeds or self.candidates is not None:
            return None
        uniform = generator(self.seed, request.number, "seeds").random((1, len(region.space)))
        is_seed = np.isin(range(len(region.space)), seeds)
        drawn = np.where(is_seed, region.spread(uniform)[0], np.nan)
        return replace(request, region=region.fixed(drawn))

    def _propose(self, request: Request, insists: bool) -> Proposal | None:
        context = Context(self.models, request, self.seed, self._pool_points)
        name, plan, acquisitions = self._selected(context)
        find = partial(self._find, context, acquisitions)
        hinted = self._hinted_region(context)
        proposal = hinted and find(replace(plan, region=hinted, state=None), HINTS)
        if proposal is None and (untried := untried_region(context)):
            proposal = find(replace(plan, region=untried, state=None), UNTRIED)
        proposal = proposal or (plan.region and find(plan, name))
        proposal = proposal or find(plan := replace(plan, region=None), name)
        if proposal is None and insists and (proposal := find(plan, name, repeats=True)):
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
        return found and Proposal(*found, name, states)

    def _selected(self, context: Context) -> tuple[str, SearchPlan, Sequence[Acquisition]]:
        try:
            name, plan = select_strategy(context)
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

    def _hinted_region(self, context: Context) -> Region | None:
        """Where the hints that are still unused hold. In a pool, hints only bias the choice."""
        history, models, region = self.history, self.models, context.request.region
        if models.method.hints and (history.domain.stated or models.started):
            warn_of_unknown(models.method.hints, history.domain, history.points, models.notices)
        if self.candidates is not None or not context.hint_priors:
            return None
        if np.isnan(hint := unused_hints(context.hint, region, context.taken)).all():
            return None
        region = region.fixed(hint)
        sample = region.spread(generator(0, 0, "hints").random((N_HINTED_DRAWS, len(hint))))
        if region.allows(region.activate(sample)).any():
            return region
        models.notices.warn(
            "The hinted setting violates `allowed` or a constraint. It will not be tried, but it "
            "still biases the search."
        )
        return None

    def _search(
        self, context: Context, acquisitions: Sequence[Acquisition], region: Region, closed: Array
    ) -> Search:
        rng = generator(self.seed, context.request.number, "search")
        tried, (full, cheap) = Tried(region.space, closed), acquisitions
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
        history, region = self.history, replace(context.request.region, settle=None)
        pending = history.domain.encoded_at(context.pending)
        closed = np.vstack([history.encoded[self.models.closed], pending])
        encoded, points, is_open = self.candidates.open_rows(
            region, closed[:0] if repeats else closed, self.insists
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
