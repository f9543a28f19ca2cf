"""Benchmarks of HACK against the paper and its peers. Run `python -m benchmarks --help`."""
