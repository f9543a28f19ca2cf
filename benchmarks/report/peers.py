"""The default against its peers."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.report.tables import (
    Results,
    Target,
    behind,
    has,
    label,
    means,
    ranked,
    table,
)

PEERS = ["hack", "gp", "tpe"]
COMPARED = ("recorded", "noisy", "surrogates", "tables", "functions", "moved", "long", "wide")
MARGINS = {"functions": 4.5, "tables": 1.2}
MUST_WIN = ["model_selection", "failing_region", "pruned_network"]


def parts(data: Results) -> dict[str, str]:
    return {
        **{s: table(data[s], [*PEERS, "ax", "hebo"]) for s in ("functions", "moved", "tables")},
        "live": table(data["live"], PEERS, 4, overall=False),
        "live_ranks": table(ranked(data["live"], PEERS), PEERS),
        "studies": table(data["studies"], PEERS, 4, overall=False),
    }


def targets(data: Results) -> list[Target]:
    return [*_against_peers(data), *_real_studies(data["studies"])]


def _against_peers(data: Results) -> Iterator[Target]:
    for suite, margin in MARGINS.items():
        if has(data[suite], *PEERS):
            scores = means(data[suite])
            lead = scores[["gp", "tpe"]].mean().min() - scores["hack"].mean()
            yield (
                f"{suite}: {margin} below the better of GPSampler and TPE",
                f"{lead:.2f} below",
                lead >= margin,
            )
            for peer in (peer for peer in ("ax", "hebo") if peer in scores):
                leads = (scores[peer] - scores["hack"]).dropna()
                found = f"{leads.mean():.2f} below; ahead on {(leads > 0).sum()} of {len(leads)}"
                yield f"{suite}: a lower mean than {label(peer)}", found, leads.mean() > 0
    lost = [
        f"{problem} ({suite}, {label(peer)})"
        for suite in COMPARED
        for peer in PEERS[1:]
        if has(data[suite], "hack", peer)
        for problem in behind(data[suite], "hack", peer, paired=True, margin=1.0)
    ]
    aim = "No problem behind GPSampler or TPE by both 1.0 and two standard errors"
    yield aim, ", ".join(lost) or "none", not lost


def _real_studies(runs: pd.DataFrame) -> Iterator[Target]:
    if has(runs, *PEERS):
        scores = means(runs)
        won = scores.index[scores["hack"] < scores[PEERS[1:]].min(axis=1)].intersection(MUST_WIN)
        yield (
            "Ahead of both peers with branches, failures and a pruner",
            f"{len(won)} of 3",
            len(won) == 3,
        )
        lost = behind(runs[~runs["problem"].isin(MUST_WIN)], "hack", "gp")
        aim = "Constraints and several objectives: not behind GPSampler by two standard errors"
        rest = scores.drop(MUST_WIN)
        worse = ", ".join(rest.index[rest["hack"] > rest["gp"]]) or "none"
        yield aim, f"{', '.join(lost) or 'nowhere'}; a worse mean on {worse}", not lost
