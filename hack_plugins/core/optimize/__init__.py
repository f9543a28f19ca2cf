"""Maximising an acquisition function over a region or a pool."""

from hack_plugins.core.optimize.gradient import gradient_ascent
from hack_plugins.core.optimize.sampling import (
    BestOfDesign,
    RandomSearch,
    best_of_starts,
    sobol_points,
)
from hack_plugins.core.optimize.search import Optimizer, Search
