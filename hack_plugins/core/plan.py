"""From a history and its snapshots to the next point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
    Attempt,
    Context,
    Request,
    Selection,
    SpaceFilling,
    attempts,
    build_acquisition,
    design_plan,
    nested_regions,
    select_cheap_strategy,
    select_strategy,
)
from hack_plugins.core.support import Array, generator, lazy, numerics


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


@dataclass(frozen=True, eq=False)
class _Problem:
    """What is to be maximised: a strategy's acquisition, its `cheap` stand-in, and the starts."""

    selection: Selection
    acquisition: Acquisition
    cheap: Acquisition
    starts: Array

    @classmethod
    def of(cls, context: Context, selection: Selection) -> "_Problem":
        """Build the plan's acquisition, and choose its starting points."""
        try:
            acquisition, cheap = build_acquisition(context, selection.plan)
        except LinAlgError:
            message = "The acquisition could not be built, so a trial only fills the space."
            context.notices.warn(message)
            selection = Selection(SpaceFilling.name, design_plan(context))
            acquisition = cheap = Acquisition([])
        if (starts := selection.plan.starts) is None:
            best = context.history.observations(context.key).bounded(N_INCUMBENTS)
            starts = best.points[np.argsort(-acquisition(best.features))[:N_STARTS]]
        return cls(selection, acquisition, cheap, starts)


class Planner:
    """Proposes points for one history.

    With `repeat_if_exhausted`, a tried point comes with a warning once no other is left.
    """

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
        """Read the history, fit the experts, select a strategy, and maximise its acquisition.

        It returns None if no untried point is left or, if points may repeat, none is allowed.
        """
        with numerics():
            context = Context(self.models, request, self.seed, self._pool_points)
            regions = nested_regions(context)
            context = context.within(regions[0])
            # A long study's cheap strategies need no experts, whose fit takes most of the time.
            if (selection := select_cheap_strategy(context)) is None:
                context = context.fitted()
                selection = select_strategy(context)
            return self._maximise(context, selection, regions)

    def _maximise(
        self, context: Context, selection: Selection, regions: Sequence[Region]
    ) -> Proposal | None:
        """The best open point of the first region that has one."""
        problem = _Problem.of(context, selection)
        for attempt in attempts(context, problem.selection, regions):
            if proposal := self._find(context, problem, attempt):
                return proposal
        last_resort = Attempt(problem.selection.name, regions[-1], repeats=True)
        if self.repeat_if_exhausted and (proposal := self._find(context, problem, last_resort)):
            self.models.notices.warn("Every point has been tried, so points now repeat.")
            return proposal
        return None

    def _find(self, context: Context, problem: _Problem, attempt: Attempt) -> Proposal | None:
        where = self._in_region if self.candidates is None else self._in_pool
        if (found := where(context, problem, attempt)) is None:
            return None
        name, plan = problem.selection
        has_news = plan.state is not None and attempt.name == name
        states = {**context.request.states, name: plan.state} if has_news else None
        return Proposal(*found, attempt.name, states, self.models.new_snapshots())

    def _search(self, context: Context, problem: _Problem, region: Region, closed: Array) -> Search:
        rng = generator(self.seed, context.request.number, "search")
        tried = Tried(region.space, closed)
        return Search(problem.acquisition, region, tried, rng, problem.cheap, context.taken)

    def _in_region(
        self, context: Context, problem: _Problem, attempt: Attempt
    ) -> tuple[Array, Array] | None:
        """The best point by the strategy's optimiser, and its encoded values."""
        region = attempt.focus or attempt.region
        closed = np.vstack([context.pending, self.history.points[self.models.closed]])
        search = self._search(context, problem, region, closed[:0] if attempt.repeats else closed)
        if (found := problem.selection.plan.optimizer(search, problem.starts)) is None:
            return None
        point = region.activate(found[None])
        return point[0], self.history.domain.encoded_at(point)[0]

    def _in_pool(
        self, context: Context, problem: _Problem, attempt: Attempt
    ) -> tuple[Array, Array] | None:
        """The best open row of the pool as a point, and its encoded values."""
        assert self.candidates is not None
        history = self.history
        region = replace(attempt.region, settle=None)
        pending = history.domain.encoded_at(context.pending)
        closed = np.vstack([history.encoded[self.models.closed], pending])
        encoded, points, is_open = self.candidates.open_rows(
            region, closed[:0] if attempt.repeats else closed, self.repeat_if_exhausted
        )
        if attempt.focus is not None:
            is_open &= attempt.focus.contains(points)
        if (is_open & self.candidates.unverified).any():
            is_open &= self.candidates.unverified
        search = self._search(context, problem, region, context.pending[:0])
        max_rows = problem.selection.plan.max_pool_rows
        if max_rows is not None and is_open.sum() > max_rows:
            is_open[is_open] = search.passes(points[is_open])
            is_open[search.rng.permutation(np.flatnonzero(is_open))[max_rows:]] = False
        if (row := search.best_of(points, is_open)) is None:
            return None
        (point,) = region.activate(points[[row]])
        return point, np.where(np.isnan(point), np.nan, encoded[row])
