"""Where to look: finding the point of most worth in a region or a pool."""

from hack_plugins.core.search.search import Search

__all__ = ["Search"]
