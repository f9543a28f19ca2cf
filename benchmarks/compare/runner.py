"""Run what the cache lacks of a variant, and read its results back."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import store
from benchmarks.compare import worker
from benchmarks.compare.variants import Prepared
from benchmarks.pool import NO_LIMIT, run_all

# (suite, problem, seed)
Job = tuple[str, str, int]
_PAIRED_BY = ["problem", "seed"]


def _cached(folder: Path, suite: str) -> pd.DataFrame:
    # Two commands at once may both have run a job.
    return store.load(folder, suite).drop_duplicates(_PAIRED_BY).set_index(_PAIRED_BY)


def results(
    prepared: Prepared, jobs: Sequence[Job], n_workers: int, limit: int = NO_LIMIT
) -> dict[str, pd.DataFrame]:
    """These jobs' results by suite, indexed by problem and seed. A suite without data is empty."""
    folder = prepared.results if limit == NO_LIMIT else prepared.results / f"{limit}-trials"
    suites, wanted = list(dict.fromkeys(job[0] for job in jobs)), set(jobs)
    done = {(suite, *key) for suite in suites for key in _cached(folder, suite).index}
    calls = [
        (job[0], partial(worker.run, prepared, *job, limit)) for job in jobs if job not in done
    ]
    run_all(calls, folder, n_workers, title=str(prepared.variant)[:40])
    found = {suite: _cached(folder, suite) for suite in suites}
    return {s: runs.loc[[(s, *key) in wanted for key in runs.index]] for s, runs in found.items()}
