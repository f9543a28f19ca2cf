"""What is measured against the truth or the clock: the pruner's mistakes, intervals and speed."""

import numpy as np
import pandas as pd

from benchmarks.intervals import STAGES
from benchmarks.problems.seeded import SEEDED
from benchmarks.report.tables import Results, markdown
from benchmarks.speed import CASES

KINDS = {
    "functions": "Noisy functions",
    "arlbench": "Recorded agents",
    "mlp_times": "Recorded networks",
    "live": "Live cross-validation",
}


def _stopped_winners(runs: pd.DataFrame) -> str:
    audits = runs.loc[runs["method"] == "hack/hack"].get("audit", [])
    n_winners, n_stopped = np.sum([[0, 0], *audits], axis=0)
    return f"{n_stopped} of {n_winners}"


def _coverage(intervals: list[list[float]]) -> str:
    """The ends of each interval are offsets from the truth."""
    return f"{np.mean([low <= 0 <= high for low, high in intervals]):.0%}" if intervals else ""


def _intervals(runs: pd.DataFrame) -> str:
    groups = {KINDS[kind]: runs[runs["problem"].isin(names)] for kind, names in SEEDED.items()}
    rows = []
    for name, own in (groups | {"All": runs}).items():
        stages = [stage for each in own.get("stages", []) for stage in each]
        winners = [_coverage([one["winner"] for one in stages if one["n"] == n]) for n in STAGES]
        untried = [stage["untried"] for stage in stages if "untried" in stage]
        others = [
            f"{np.mean(untried):.0%}" if untried else "",
            _coverage([*own.get("confirmed", [])]),
        ]
        rows.append([name, str(len(own)), *winners, *others])
    after = (f"the winner after {n}" for n in STAGES)
    return markdown(["", "studies", *after, "untried settings", "`confirm`"], rows)


def _speed(runs: pd.DataFrame) -> str:
    rows = []
    for problem, own in runs.groupby("problem", sort=False):
        ours, theirs = own["ours"].mean(), own["theirs"].mean()
        if np.isnan(theirs):
            others = ["", f"a peak of {own['megabytes'].max():.0f} MB"]
        else:
            others = [f"{theirs:.3g}", f"{ours / theirs:.2f}"]
        rows.append([CASES[problem], f"{ours:.3g}", *others])
    return markdown(["", "HACK (s)", "the other (s)", "ratio"], rows)


def parts(data: Results) -> dict[str, str]:
    return {
        "stopped_winners": _stopped_winners(data["loops"]),
        "intervals": _intervals(data["intervals"]),
        "speed": _speed(data["speed"]),
    }
