"""Results at one setting. Trials that differ in a random seed alone are replicates too."""

from dataclasses import dataclass

import numpy as np

from hack_plugins.core.space import Space, fingerprints
from hack_plugins.core.support import Array, Indices, lazy


@dataclass(frozen=True, eq=False)
class Replicates:
    """Settings are numbered in the order of their first results.

    Attributes:
        labels: (n,) each result's setting.
        firsts: Each setting's first row.
    """

    space: Space
    keys: np.ndarray
    labels: Indices
    firsts: Indices

    @classmethod
    def of(cls, space: Space, points: Array) -> "Replicates":
        keys, firsts, labels = np.unique(
            _keys(space, points), return_index=True, return_inverse=True
        )
        order = np.argsort(firsts)
        return cls(space, keys[order], np.argsort(order)[labels], firsts[order])

    @lazy
    def counts(self) -> Indices:
        """Each setting's number of results."""
        return np.bincount(self.labels)

    @property
    def exist(self) -> bool:
        return len(self.firsts) < len(self.labels)

    def means(self, values: Array) -> Array:
        """The mean (n,) of all the results at each result's setting."""
        means = np.bincount(self.labels, values / self.counts[self.labels])
        return means.astype(float)[self.labels]

    def find(self, points: Array) -> Indices:
        """The setting of each point, or −1 if it has no result."""
        known = {key: label for label, key in enumerate(self.keys.tolist())}
        return np.array([known.get(key, -1) for key in _keys(self.space, points).tolist()], np.intp)


def _keys(space: Space, points: Array) -> np.ndarray:
    if len(space.seeds):
        points = points.copy()
        points[:, space.seeds] = np.nan
    with np.errstate(all="ignore"):
        return fingerprints(space, points)
