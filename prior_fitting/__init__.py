"""Rebuilds the built-in priors: it trains models on public data, and fits networks to the runs."""
