"""A history and its snapshots -> the next point."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from hack_plugins.core.acquisition import Worth
from hack_plugins.core.mixture import Models
from hack_plugins.core.search import Search
from hack_plugins.core.space import Candidates, Pool, Region, Tried, unused, warn_of_strays
from hack_plugins.core.support import Array, Mask, generator, lazy, numerics

# This many points show whether the hints leave anything that is allowed.
N_HINTED_DRAWS = 512


@dataclass(frozen=True, eq=False)
class Request:
    """One point that is asked for.

    Attributes:
        number: With the seed, the only source of its randomness.
        allowed: What the user allows: the ranges, less what is fixed or constrained.
        region: The part of that which is still open to this trial.
        promised: Points (·, d) that others are going to, beyond the history's pending trials.
    """

    number: int
    allowed: Region
    region: Region
    promised: Array


@dataclass(frozen=True, eq=False)
class Proposal:
    """A point and its numbers (d,), with NaN for what does not exist there."""

    point: Array
    numbers: Array


class Planner:
    """A host that `insists` must get a point: if none is left, a repeat and a warning."""

    def __init__(self, models: Models, seed: int, pool: Pool | None, insists: bool) -> None:
        self.models, self.history, self.seed, self.insists = models, models.history, seed, insists
        self.candidates = None if pool is None else Candidates(pool, self.history.domain)

    @lazy
    def _rows(self) -> Array | None:
        """The pool's points, but for its empty rows."""
        if (candidates := self.candidates) is None:
            return None
        usable, numbers = candidates.usable, candidates.numbers
        return self.history.domain.points(numbers if usable.all() else numbers[usable])

    def propose(self, request: Request) -> Proposal | None:
        """None if no untried point is left or, for a host that insists, none is allowed."""
        history = self.history
        pending = np.vstack([history.points[history.pending], request.promised])
        closed = self.models.closed
        rng = generator(self.seed, request.number, "acquisition")
        find = self._in_region if self.candidates is None else self._in_pool
        with numerics():
            worth = Worth(self.models, pending, request.allowed, rng, self._rows)
            hinted = self._hinted(worth, request, closed, pending)
            proposal = hinted or find(worth, request, closed, pending)
            if proposal is None and self.insists:
                proposal = find(worth, request, closed & False, pending[:0])
                if proposal is not None:
                    self.models.notices.warn("Every point has been tried, so points now repeat.")
        return proposal

    def _hinted(
        self, worth: Worth, request: Request, closed: Mask, pending: Array
    ) -> Proposal | None:
        """The best point with the hints that are still unused. A pool's rows are only leant to."""
        history, models = self.history, self.models
        if models.method.hints and (history.domain.stated or models.started):
            warn_of_strays(models.method.hints, history.domain, history.points, models.notices)
        if self.candidates is not None or np.isnan(worth.hint).all():
            return None
        taken = np.vstack([history.points[history.tried], pending])
        if np.isnan(hint := unused(worth.hint, request.region, taken)).all():
            return None
        region = request.region.fixed(hint)
        sample = region.spread(generator(0, 0, "hints").random((N_HINTED_DRAWS, len(hint))))
        if not region.allows(region.activate(sample)).any():
            models.notices.warn("The hints break a rule or constraint, so they are only leant to.")
            return None
        return self._in_region(worth, replace(request, region=region), closed, pending)

    def _search(self, worth: Worth, number: int, region: Region, closed: Array) -> Search:
        rng = generator(self.seed, number, "search")
        return Search(worth.acquisition, region, Tried(region.space, closed), rng, worth.guide)

    def _in_region(
        self, worth: Worth, request: Request, closed: Mask, pending: Array
    ) -> Proposal | None:
        history, region = self.history, request.region
        taken = np.vstack([pending, history.points[closed]])
        search = self._search(worth, request.number, region, taken)
        n_starts = worth.n_starts if worth.acquisition.terms else 1
        starts = self._space_filling(region, request.number, n_starts) if n_starts else None
        if starts is not None and (best := search.best_of(starts)) is not None:
            found: Array | None = starts[best]
        elif starts is not None and region.admits is not None:
            found = search.maximise(starts[:0], (0.0, 0.0))
        else:
            found = search.maximise(worth.anchors, worth.scatter)
        if found is None:
            return None
        point = region.activate(found[None])
        return Proposal(point[0], history.domain.numbers_at(point)[0])

    def _space_filling(self, region: Region, number: int, n: int) -> Array:
        d = len(region.space)
        if not self.models.method.preset.space_filling:
            return region.spread(generator(self.seed, number, "start").random((n, d)))
        sobol = qmc.Sobol(d, seed=generator(self.seed, 0, "start"))
        if number:
            sobol.fast_forward(number * n)
        return region.spread(np.vstack([sobol.random(1) for _ in range(n)]))

    def _in_pool(
        self, worth: Worth, request: Request, closed: Mask, pending: Array
    ) -> Proposal | None:
        history, domain, candidates = self.history, self.history.domain, self.candidates
        assert candidates is not None
        region = replace(request.region, settle=None)
        agree = candidates.usable & region.agreeing(points := domain.points(candidates.numbers))
        if self.insists and not agree.any():
            # Values were fixed from outside that no row has. The rows give the other parameters.
            agree, points = candidates.usable, np.where(region.free, points, region.low)
            candidates = candidates.moved(np.where(region.free, candidates.numbers, region.low))
        taken = np.vstack([history.numbers[closed], domain.numbers_at(pending)])
        is_open = agree & candidates.untried(taken)
        if domain.stated:
            is_open &= region.contains(points)
        if (is_open & candidates.doubtful).any():
            is_open &= candidates.doubtful
        search = self._search(worth, request.number, region, pending[:0])
        if worth.max_rows is not None and is_open.sum() > worth.max_rows:
            is_open[search.rng.permutation(np.flatnonzero(is_open))[worth.max_rows :]] = False
        row = search.best_of(points, is_open)
        if row is None:
            return None
        (point,) = region.activate(points[[row]])
        return Proposal(point, np.where(np.isnan(point), np.nan, candidates.numbers[row]))
