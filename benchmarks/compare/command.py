"""Compare two variants on the same problems and seeds. Results are cached, so it also resumes."""

import argparse
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd

from benchmarks.compare import runner
from benchmarks.compare.statistics import FINAL, MEAN, MEAN_FROM, difference
from benchmarks.compare.suites import COMPARED, FIRST_SEED
from benchmarks.compare.variants import (
    PEERS,
    ROOT,
    WORKING_TREE,
    UnknownOverrideError,
    Variant,
    parse_overrides,
    prepare,
)
from benchmarks.pool import NO_LIMIT
from benchmarks.runs import CURVE_STEP

CACHE = ROOT / ".compare_cache"
EXAMPLES = """examples:
  %(prog)s --quick                     the last commit against the working tree
  %(prog)s main . --suites noisy       a revision against the working tree
  %(prog)s --set warp=False            the working tree, without and with an override
  %(prog)s tpe . --trials 20 40 final  a peer against the working tree
"""


def _trials(text: str) -> int | str:
    if text in (FINAL, MEAN):
        return text
    if not text.isdigit() or int(text) % CURVE_STEP or not int(text):
        raise argparse.ArgumentTypeError(f"must be a multiple of {CURVE_STEP}, {FINAL} or {MEAN}")
    return int(text)


def _seeds(text: str) -> range:
    first, dash, last = text.partition("-")
    if not (first.isdigit() and (last.isdigit() or not dash)):
        raise argparse.ArgumentTypeError("must be a count, or a range such as 200-203")
    seeds = range(int(first), int(last) + 1) if dash else range(FIRST_SEED, FIRST_SEED + int(first))
    if not seeds:
        raise argparse.ArgumentTypeError("must hold at least one seed")
    return seeds


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="one thread each")
    parser.add_argument("--cache", type=Path, default=CACHE, help="the folder of cached results")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks compare",
        description=__doc__,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("first", nargs="?", help=f'a git revision, "." for the working tree, or {", ".join(PEERS)}')
    add("second", nargs="?", default=WORKING_TREE, help="the same; by default the working tree")
    overrides = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME=VALUE"}
    add("--set", **overrides, help="options or tuned constants of the second variant")
    add("--set-first", **overrides, help="the same for the first")
    add("--suites", nargs="+", choices=COMPARED, metavar="SUITE", help=", ".join(COMPARED))
    add("--problems", nargs="+", metavar="PATTERN", help="such as hartmann or 'xgboost/*'")
    add("--seeds", type=_seeds, help=f"a count, from seed {FIRST_SEED}, or a range: 200-203")
    add(
        "--trials",
        nargs="+",
        type=_trials,
        default=[FINAL],
        help=f"numbers of trials, {FINAL}, or {MEAN} for the mean from {MEAN_FROM} trials on",
    )
    add("--quick", action="store_true", help="a few problems of every suite, on one seed")
    add("--limit", type=int, default=NO_LIMIT, help="end each run after so many trials")
    add_run_arguments(parser)
    return parser


def jobs_of(
    suites: Sequence[str],
    seeds: range | None = None,
    patterns: Sequence[str] | None = None,
    quick: bool = False,
) -> list[runner.Job]:
    jobs = []
    for suite in map(COMPARED.__getitem__, suites):
        problems = suite.problems[suite.quick] if quick else suite.problems
        problems = [p for p in problems if any(fnmatchcase(p, one) for one in patterns or ["*"])]
        own = seeds or range(FIRST_SEED, FIRST_SEED + (1 if quick else suite.n_seeds))
        jobs += [(suite.name, problem, seed) for seed in own for problem in problems]
    return jobs


def _variants(args: argparse.Namespace) -> list[Variant]:
    first = args.first or (WORKING_TREE if args.set or args.set_first else "HEAD")
    return [
        Variant(first, parse_overrides(args.set_first)),
        Variant(args.second, parse_overrides(args.set)),
    ]


def _suites(named: Sequence[str] | None, variants: Sequence[Variant]) -> list[str]:
    peers = {variant.source for variant in variants if variant.is_peer}
    possible = [name for name, suite in COMPARED.items() if peers <= set(suite.peers)]
    if refused := [name for name in named or () if name not in possible]:
        raise ValueError(f"{sorted(peers)} cannot run {refused}. Choose among {possible}.")
    return list(named or possible)


def _table(found: Sequence[dict[str, pd.DataFrame]], counts: Sequence[int | str]) -> str:
    rows = [
        {
            "suite": name + "*" * COMPARED[name].relative,
            "trials": trials,
            "gain": f"{own.gain:+.3f}",
            "se": f"{own.error:.3f}",
            "over": f"{own.count} {own.unit}",
            "time": f"{own.time_ratio:.2f}",
            "verdict": own.verdict,
        }
        for name in found[0]
        for trials in counts
        if (own := difference(COMPARED[name], found[0][name], found[1][name], trials))
    ]
    if not rows:
        return "No run has a score after these numbers of trials."
    starred = any(row["suite"].endswith("*") for row in rows)
    note = "\n* As a share of the score, since its problems have different units." * starred
    return pd.DataFrame(rows).to_string(index=False) + note


def main(argv: Sequence[str]) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        variants = _variants(args)
        jobs = jobs_of(_suites(args.suites, variants), args.seeds, args.problems, args.quick)
        if not jobs:
            raise ValueError(f"No problem of these suites matches {args.problems}.")
        prepared = [prepare(variant, args.cache.resolve()) for variant in variants]
    except ValueError as error:
        parser.error(str(error))
    try:
        # The second goes first: it is the one that may have a mistake in it.
        second, first = (runner.results(v, jobs, args.workers, args.limit) for v in prepared[::-1])
    except UnknownOverrideError as error:
        parser.error(str(error))
    print(f"First: {variants[0]}\nSecond: {variants[1]}")
    print("Gain and verdict are the second's, and time is its processor time over the first's.\n")
    print(_table([first, second], args.trials))
