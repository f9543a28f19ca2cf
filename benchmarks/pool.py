"""Run jobs in worker processes, and store each result as it arrives."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest import mock

from tqdm import tqdm

from benchmarks import store
from benchmarks.problems.data import MissingDataError

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
NO_LIMIT = 10**9


def run_all(
    calls: Sequence[tuple[str, Callable[[], dict[str, Any]]]],
    folder: Path,
    n_workers: int,
    title: str | None = None,
) -> None:
    """Each call comes with its suite. A suite whose data are missing is skipped, with a message."""
    if not calls:
        return
    skipped: set[str] = set()
    with (
        mock.patch.dict(os.environ, ONE_THREAD),
        ProcessPoolExecutor(n_workers, get_context("spawn")) as pool,
    ):
        futures = {pool.submit(call): suite for suite, call in calls}
        try:
            for future in tqdm(as_completed(futures), title, len(futures), unit="run"):
                suite = futures[future]
                try:
                    store.append(folder, suite, future.result())
                except MissingDataError as error:
                    if suite not in skipped:
                        skipped.add(suite)
                        tqdm.write(f"Runs of the suite {suite!r} are skipped. {error}")
        finally:
            pool.shutdown(cancel_futures=True)
