"""Run the benchmarks that have no result yet, and write their pages."""

import argparse
import os
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks import ablations, store
from benchmarks.compare import command
from benchmarks.pool import NO_LIMIT, ONE_THREAD, run_all
from benchmarks.report import readme_text, targets, write_pages
from benchmarks.suites import SUITES, Job, run_job

ROOT = Path(__file__).parent.parent
QUICK_TRIALS = 8
# They take minutes even to start, or are not installed with the rest.
NOT_QUICK = ("hebo", "cqr", "flaml", "cfo", "two_objectives", "four_objectives", "constrained")
# These differ from another method of their suite in a number or a pruner alone.
NOT_QUICK += ("tpe/median/40", "tpe/none/10", "hack/none/10", "hack_cost/none/5")
NOT_QUICK += ("hack/10", "hack/20", "hack/40", "built_in/10")
NOT_QUICK += ("hack_cost/none/20", "hack_budget/none/20", "nsga3/5000", "tpe/1000")


def _missing(folder: Path, suite: str, methods: Sequence[str], quick: bool) -> list[Job]:
    done = set(store.load(folder, suite)[["problem", "method", "seed"]].itertuples(index=False))
    jobs = [job for job in SUITES[suite].jobs() if job not in done]
    if quick:
        first = SUITES[suite].problems[0]
        jobs = [j for j in jobs if j[2] == 0 and (j[0] == first or suite == "studies")]
        jobs = [job for job in jobs if not set(job) & set(NOT_QUICK)]
    return [(suite, *job) for job in jobs if not methods or job[1] in methods]


def _each_once(jobs: list[Job]) -> list[Job]:
    """Every suite, and every method in the first suite that has it."""
    first = {job[2]: job[0] for job in reversed(jobs)}
    return [j for j in jobs if j[0] == first[j[2]] or j[2] == next(iter(SUITES[j[0]].seeds))]


def _work(jobs: list[Job], folder: Path, limit: int, n_workers: int, env: dict[str, str]) -> None:
    calls = [(job[0], partial(run_job, job, limit)) for job in jobs]
    run_all(calls, folder, n_workers, env)


def main() -> None:
    commands = {"compare": command.main, "ablate": ablations.main}
    if sys.argv[1:] and sys.argv[1] in commands:
        commands[sys.argv[1]](sys.argv[2:])
    else:
        _publish()


def _publish() -> None:
    epilog = (
        "To judge a change, see `python -m benchmarks compare --help`. `ablate` runs the ablations."
    )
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
    parser.add_argument("--targets", action="store_true", help="also print what is met and missed")
    args = parser.parse_args()
    out = args.out or (Path(tempfile.mkdtemp(prefix="hack-benchmarks-")) if args.quick else None)
    folder = out / "results" if out else ROOT / "benchmarks" / "results"
    jobs = [j for suite in args.suites for j in _missing(folder, suite, args.methods, args.quick)]
    jobs = _each_once(jobs) if args.quick else jobs
    limit = QUICK_TRIALS if args.quick else NO_LIMIT
    timed = [job for job in jobs if SUITES[job[0]].timed and not args.quick]
    _work([job for job in jobs if job not in timed], folder, limit, args.workers, ONE_THREAD)
    _work([job for job in timed if job[2] == "one_thread"], folder, limit, 1, ONE_THREAD)
    _work([job for job in timed if job[2] != "one_thread"], folder, limit, 1, {})
    for page in write_pages(folder, out or ROOT / "docs"):
        print(f"Wrote {page}")
    if out is None:
        (ROOT / "README.md").write_text(readme_text(folder, ROOT / "README.md"), encoding="utf-8")
    if args.targets:
        print(targets(folder))


if __name__ == "__main__":
    main()
