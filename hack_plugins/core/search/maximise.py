"""Maximise a strategy's acquisition function, in the first region that has an open point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from hack_plugins.core.acquisition import Acquisition, Search
from hack_plugins.core.experts import Snapshot
from hack_plugins.core.search.build import build_acquisition
from hack_plugins.core.search.context import Context
from hack_plugins.core.search.incumbent import N_INCUMBENTS, N_STARTS
from hack_plugins.core.search.regions import Attempt, attempts
from hack_plugins.core.search.select import Selection
from hack_plugins.core.search.strategies.space_filling import SpaceFilling, design_plan
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Array
from hack_plugins.core.tables import Candidates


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


def maximise(
    context: Context, selection: Selection, regions: Sequence[Region], must_propose: bool
) -> Proposal | None:
    """Find the best open point. If it `must_propose`, tried points are open once no other is."""
    problem = _Problem(context, selection, must_propose)
    for attempt in attempts(context, problem.selection, regions):
        if proposal := problem.solve(attempt):
            return proposal
    last_resort = Attempt(problem.selection.name, regions[-1], repeats=True)
    if must_propose and (proposal := problem.solve(last_resort)):
        context.models.notices.warn("Every point has been tried, so points now repeat.")
        return proposal
    return None


class _Problem:
    """A strategy's acquisition function with its starting points, to maximise in any region."""

    def __init__(self, context: Context, selection: Selection, must_propose: bool) -> None:
        try:
            self.acquisition, self.cheap = build_acquisition(context, selection.plan)
        except LinAlgError:
            message = "The acquisition could not be built, so a trial only fills the space."
            context.models.notices.warn(message)
            selection = Selection(SpaceFilling.name, design_plan(context))
            self.acquisition = self.cheap = Acquisition([])
        if (starts := selection.plan.starts) is None:
            best = context.history.observations(context.key).bounded(N_INCUMBENTS)
            starts = best.points[np.argsort(-self.acquisition(best.features))[:N_STARTS]]
        self.context = context
        self.selection = selection
        self.starts = starts
        self.must_propose = must_propose

    def solve(self, attempt: Attempt) -> Proposal | None:
        """The best open point of one attempt, if it has any."""
        context = self.context
        candidates = context.models.candidates
        found = (
            self._in_region(attempt) if candidates is None else self._in_pool(attempt, candidates)
        )
        if found is None:
            return None
        name, plan = self.selection
        has_news = plan.state is not None and attempt.name == name
        states = {**context.states, name: plan.state} if has_news else None
        return Proposal(*found, attempt.name, states, context.models.new_snapshots())

    def _search(self, region: Region, closed: Array) -> Search:
        rng = self.context.generator("search")
        tried = Tried(region.space, closed)
        return Search(self.acquisition, region, tried, rng, self.cheap, self.context.taken)

    def _in_region(self, attempt: Attempt) -> tuple[Array, Array] | None:
        """The best point by the strategy's optimiser, and its encoded values."""
        context = self.context
        region = attempt.focus or attempt.region
        closed = np.vstack([context.pending, context.history.points[context.models.closed]])
        search = self._search(region, closed[:0] if attempt.repeats else closed)
        if (found := self.selection.plan.optimizer(search, self.starts)) is None:
            return None
        point = region.activate(found[None])
        return point[0], context.history.domain.encoded_at(point)[0]

    def _in_pool(self, attempt: Attempt, candidates: Candidates) -> tuple[Array, Array] | None:
        """The best open row of the pool as a point, and its encoded values."""
        context = self.context
        history = context.history
        region = replace(attempt.region, settle=None)
        pending = history.domain.encoded_at(context.pending)
        closed = np.vstack([history.encoded[context.models.closed], pending])
        encoded, points, is_open = candidates.open_rows(
            region, closed[:0] if attempt.repeats else closed, keep_fixed=self.must_propose
        )
        if attempt.focus is not None:
            is_open &= attempt.focus.contains(points)
        if (is_open & candidates.unverified).any():
            is_open &= candidates.unverified
        search = self._search(region, context.pending[:0])
        max_rows = self.selection.plan.max_pool_rows
        if max_rows is not None and is_open.sum() > max_rows:
            is_open[is_open] = search.passes(points[is_open])
            is_open[search.rng.permutation(np.flatnonzero(is_open))[max_rows:]] = False
        if (row := search.best_of(points, is_open)) is None:
            return None
        (point,) = region.activate(points[[row]])
        return point, np.where(np.isnan(point), np.nan, encoded[row])
