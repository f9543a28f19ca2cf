"""Maximising an acquisition function over a region or a pool."""
