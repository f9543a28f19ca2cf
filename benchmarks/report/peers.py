"""The default against its peers, and against its own kernels."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.baselines import DEFAULT_KERNELS, FURTHER_EXPERTS
from benchmarks.report.tables import (
    Results,
    Target,
    behind,
    gaps,
    gaps_table,
    has,
    label,
    lead_text,
    means,
    ranked,
    table,
)

PEERS = ["hack", "gp", "tpe"]
EXPERTS = [f"only_{name}" for name in (*DEFAULT_KERNELS, *FURTHER_EXPERTS)]
COMPARED = ("recorded", "noisy", "surrogates", "tables", "functions", "moved", "long", "wide")
MARGINS = {"functions": 4.5, "tables": 1.2}
MUST_WIN = ["model_selection", "failing_region", "pruned_network"]


def parts(data: Results) -> dict[str, str]:
    return {
        **{s: table(data[s], [*PEERS, "ax", "hebo"]) for s in ("functions", "moved", "tables")},
        "live": table(data["live"], PEERS, 4, overall=False),
        "live_ranks": table(ranked(data["live"], PEERS), PEERS),
        "alone": gaps_table(
            {s: data[s] for s in COMPARED}
            | {"live, as ranks": ranked(data["live"], ["hack", *EXPERTS])},
            "hack",
            EXPERTS,
        ),
        "parts": table(data["functions"], ["hack", "hack_paper_kernels", "hack_unwarped"]),
        "studies": table(data["studies"], PEERS, 4, overall=False),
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
    lost = [
        f"{problem} ({suite}, {label(peer)})"
        for suite in COMPARED
        for peer in PEERS[1:]
        if has(data[suite], "hack", peer)
        for problem in behind(data[suite], "hack", peer, paired=True, margin=1.0)
    ]
    aim = "No problem behind GPSampler or TPE by both 1.0 and two standard errors"
    yield aim, ", ".join(lost) or "none", not lost


def _against_own(data: Results) -> Iterator[Target]:
    # Suites share problems' names, and runs are paired by name and seed.
    whole = [
        data[suite].assign(problem=f"{suite}/" + data[suite]["problem"])
        for suite in COMPARED
        if has(data[suite], "hack", *EXPERTS)
    ]
    if whole:
        ranks = ranked(pd.concat(whole), ["hack", *EXPERTS])
        leads = {expert: gaps(ranks, "hack", expert) for expert in EXPERTS}
        rival = min(leads, key=lambda expert: leads[expert].mean())
        yield (
            "Mixing: a better average rank than every expert alone, by two standard errors",
            f"least against {label(rival)}: {lead_text(leads[rival])}",
            all(own.mean() > 2 * own.sem() for own in leads.values()),
        )
    for suite in COMPARED:
        leads = {e: gaps(data[suite], "hack", e) for e in EXPERTS if has(data[suite], "hack", e)}
        if leads:
            rival = min(leads, key=lambda expert: leads[expert].mean())
            yield (
                f"{suite}: within two standard errors of the best expert alone",
                f"{label(rival)}: {lead_text(leads[rival])}",
                leads[rival].mean() >= -2 * leads[rival].sem(),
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
