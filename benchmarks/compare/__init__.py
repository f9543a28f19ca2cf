"""Judge a change by a paired comparison of two variants: `python -m benchmarks compare`."""
