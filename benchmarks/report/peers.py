"""The default against its peers, and against its own kernels."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.baselines import DEFAULT_KERNELS
from benchmarks.report.tables import (
    Results,
    Target,
    behind,
    has,
    label,
    means,
    ranked,
    shared,
    table,
)

PEERS = ["hack", "gp", "tpe"]
OWN = ["hack", *(f"only_{kernel}" for kernel in DEFAULT_KERNELS)]
MARGINS = {"functions": 4.5, "tables": 1.2}
MUST_WIN = ["model_selection", "failing_region", "pruned_network"]


def _own(data: Results) -> dict[str, pd.DataFrame]:
    """Where a seed changes the problem itself, only the seeds that all of them ran count."""
    return {
        "functions": data["functions"],
        "moved": shared(data["moved"], OWN),
        "tables": data["tables"],
        "live": ranked(data["live"], OWN),
    }


def parts(data: Results) -> dict[str, str]:
    return {
        **{s: table(data[s], [*PEERS, "ax", "hebo"]) for s in ("functions", "moved", "tables")},
        "live": table(data["live"], PEERS, 4, overall=False),
        "live_ranks": table(ranked(data["live"], PEERS), PEERS),
        **{f"{suite}_alone": table(runs, OWN) for suite, runs in _own(data).items()},
        "parts": table(data["functions"], ["hack", "hack_paper_kernels", "hack_unwarped"]),
        "studies": table(data["studies"], PEERS, 4, overall=False),
        "workers": table(data["workers"], ["1", "4", "16"]),
    }


def targets(data: Results) -> list[Target]:
    return [*_against_peers(data), *_against_own(data), *_real_studies(data["studies"])]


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
    if has(data["live"], *PEERS):
        ranks = means(ranked(data["live"], PEERS)).mean()[PEERS]
        found = ", ".join(f"{label(method)} {rank:.2f}" for method, rank in ranks.items())
        yield "live: the best average rank", found, ranks["hack"] < ranks[PEERS[1:]].min()
    lost = [
        f"{problem} ({suite})"
        for suite in ("functions", "moved", "tables", "live")
        if has(data[suite], "hack", "gp")
        for problem in behind(data[suite], "hack", "gp", paired=suite in ("moved", "live"))
    ]
    yield "Nowhere behind GPSampler by two standard errors", ", ".join(lost) or "nowhere", not lost


def _against_own(data: Results) -> Iterator[Target]:
    for suite, runs in _own(data).items():
        if has(runs, *OWN):
            scores = means(runs)[OWN]
            worst = scores.sub(scores.min(axis=1), axis=0).max()
            for aim, values in (("mean", scores.mean()), ("worst gap", worst)):
                rival = values[OWN[1:]].idxmin()
                found = f"{values['hack']:.2f}; {label(rival)} {values[rival]:.2f}"
                yield (
                    f"{suite}: a lower {aim} than every kernel alone",
                    found,
                    values["hack"] < values[rival],
                )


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
