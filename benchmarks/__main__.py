"""Run the benchmarks that have no result yet, and write their pages."""

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks import store
from benchmarks.compare import command
from benchmarks.pool import NO_LIMIT, run_all
from benchmarks.report import readme_text, write_pages
from benchmarks.suites import SUITES, Job, is_ours, run_job

ROOT = Path(__file__).parent.parent
QUICK_TRIALS = 8
# They are slow to start, or are not installed with the rest.
NOT_QUICK = ("hebo", "flaml")


def _missing(folder: Path, suite: str, methods: Sequence[str], quick: bool) -> list[Job]:
    done = set(store.load(folder, suite)[["problem", "method", "seed"]].itertuples(index=False))
    jobs = [job for job in SUITES[suite].jobs() if job not in done]
    if quick:
        first = SUITES[suite].problems[0]
        jobs = [j for j in jobs if j[2] == 0 and (j[0] == first or suite == "speed")]
        jobs = [job for job in jobs if job[1] not in NOT_QUICK]
    return [(suite, *job) for job in jobs if not methods or job[1] in methods]


def _each_once(jobs: list[Job]) -> list[Job]:
    """Every suite, and every method in the first suite that has it."""
    first = {job[2]: job[0] for job in reversed(jobs)}
    return [j for j in jobs if j[0] == first[j[2]] or j[2] == next(iter(SUITES[j[0]].seeds))]


def main() -> None:
    if sys.argv[1:2] == ["compare"]:
        command.main(sys.argv[2:])
    else:
        _publish()


def _publish() -> None:
    epilog = "To judge a change, see `python -m benchmarks compare --help`."
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__, epilog=epilog)
    parser.add_argument(
        "--suites",
        nargs="*",
        choices=SUITES,
        default=list(SUITES),
        metavar="SUITE",
        help=f"of: {', '.join(SUITES)}",
    )
    parser.add_argument("--methods", nargs="+", default=[], help="only these, such as hack or gp")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="one thread each")
    parser.add_argument("--out", type=Path, help="for results and pages, in place of the repo")
    parser.add_argument("--quick", action="store_true", help="a smoke test, in a scratch folder")
    parser.add_argument("--rerun", action="store_true", help="first discard all of HACK's results")
    args = parser.parse_args()
    out = args.out or (Path(tempfile.mkdtemp(prefix="hack-benchmarks-")) if args.quick else None)
    folder = out / "results" if out else ROOT / "benchmarks" / "results"
    for suite in args.suites if args.rerun else ():
        store.discard(folder, suite, is_ours)
    jobs = [j for suite in args.suites for j in _missing(folder, suite, args.methods, args.quick)]
    jobs = _each_once(jobs) if args.quick else jobs
    limit = QUICK_TRIALS if args.quick else NO_LIMIT
    run_all([(job[0], partial(run_job, job, limit)) for job in jobs], folder, args.workers)
    for page in write_pages(folder, out or ROOT / "docs"):
        print(f"Wrote {page}")
    if out is None:
        (ROOT / "README.md").write_text(readme_text(folder, ROOT / "README.md"), encoding="utf-8")


if __name__ == "__main__":
    main()
