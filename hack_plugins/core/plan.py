"""Choose the next point from all that is known."""

import numpy as np
from scipy.stats import qmc

from hack_plugins.core.acquisition import Evidence, LogTerm, Worth
from hack_plugins.core.mixture import Method
from hack_plugins.core.search import Search
from hack_plugins.core.space import Region, Tried
from hack_plugins.core.support import Array, Notices, generator, numerics


class Proposer:
    """Its randomness derives from the seed and the trial's number alone."""

    def __init__(
        self,
        method: Method,
        evidence: Evidence,
        seed: int,
        trial: int,
        notices: Notices,
        gain: LogTerm | None = None,
    ) -> None:
        self.method, self.evidence, self.seed, self.trial = method, evidence, seed, trial
        self.worth = Worth(method, evidence, generator(seed, trial, "acquisition"), notices, gain)

    def in_region(self, region: Region, repeat: bool = False) -> Array | None:
        """The next point, with NaN for what does not exist there. None if none is left."""
        search = self._search(region, repeat)
        with numerics():
            start = None if self.worth.acquisition.terms else self._space_filling(region)
            if start is not None and search.best_of(start) is not None:
                return region.activate(start)[0]
            point = search.maximise(self.worth.anchors)
        return None if point is None else region.activate(point[None])[0]

    def in_pool(self, region: Region, rows: Array, repeat: bool = False) -> int | None:
        """The index of the next row. None if none is left."""
        with numerics():
            return self._search(region, repeat).best_of(rows)

    def _search(self, region: Region, repeat: bool) -> Search:
        evidence = self.evidence
        closed = [
            evidence.pending,
            evidence.failed if self.method.allow_repeats else evidence.tried,
        ]
        tried = Tried(region.space, evidence.tried[:0] if repeat else np.vstack(closed))
        rng = generator(self.seed, self.trial, "search")
        return Search(self.worth.acquisition, region, tried, rng, self.worth.guide)

    def _space_filling(self, region: Region) -> Array:
        d = len(region.space)
        if not self.method.preset.space_filling:
            return region.spread(generator(self.seed, self.trial, "start").random((1, d)))
        sobol = qmc.Sobol(d, seed=generator(self.seed, 0, "start"))
        return region.spread((sobol.fast_forward(self.trial) if self.trial else sobol).random(1))
