"""Long studies of cheap trials."""

import pandas as pd

from benchmarks.report.tables import (
    Results,
    Target,
    after,
    gaps,
    gaps_table,
    has,
    label,
    lead_text,
    table,
)

PEERS = ["cmaes", "cmaes_restarts", "cmaes_margin", "tpe", "gp"]
# (suite, trials, the peers, the lead aimed at)
AIMS = [
    ("bbob", 400, ["cmaes", "cmaes_restarts", "tpe", "gp"], 1.0),
    ("bbob", 1500, ["cmaes", "cmaes_restarts"], 0.7),
    ("bbob_mixed", 200, ["cmaes_margin", "tpe"], 0.0),
    ("bbob_mixed", 1000, ["cmaes_margin", "tpe"], 0.0),
    ("features", 200, ["tpe"], 0.3),
]
_NAMES = {"bbob": "BBOB", "bbob_mixed": "with integers", "features": "features"}


def _by(runs: pd.DataFrame, part: int) -> str:
    grouped = runs.assign(problem=[problem.split("/")[part] for problem in runs["problem"]])
    return table(grouped, ["hack", *PEERS[:2]], 1, overall=False, count="runs")


def parts(data: Results) -> dict[str, str]:
    stages = {f"{_NAMES[suite]}, {n:,} trials": after(data[suite], n) for suite, n, *_ in AIMS}
    return {
        "long_leads": gaps_table(stages, "hack", PEERS),
        "bbob_functions": _by(after(data["bbob"], 1500), 0),
        "bbob_dimensions": _by(after(data["bbob"], 1500), 1),
    }


def targets(data: Results) -> list[Target]:
    found = []
    for suite, n, peers, margin in AIMS:
        runs = after(data[suite], n)
        leads = {peer: gaps(runs, "hack", peer) for peer in peers if has(runs, "hack", peer)}
        measured = "; ".join(f"{label(peer)} {lead_text(own)}" for peer, own in leads.items())
        met = len(leads) == len(peers) and all(own.mean() >= margin for own in leads.values())
        found.append((f"{suite}, {n} trials: a lead of {margin}", measured, met))
    return found
