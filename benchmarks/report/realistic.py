"""The suites that resemble real tuning, Ax's goals, predictions, and measured maps."""

from collections.abc import Callable, Iterator

import pandas as pd

from benchmarks.problems.recorded import RECORDED_SUITES, is_held_out
from benchmarks.report.tables import (
    Results,
    Target,
    comparable,
    gaps,
    gaps_table,
    has,
    label,
    lead_text,
    markdown,
    ranked,
    table,
)

METHODS = ["hack", "gp", "tpe", "cmaes", "cqr", "random"]
OTHER_FAMILIES = [suite for suite in RECORDED_SUITES if suite != "recorded"]


def _half(problem: str) -> str:
    return f"{problem.split('/')[0]}, {'held out' if is_held_out(problem) else 'tuned on'}"


# How each suite's many problems are grouped into columns.
GROUPS: dict[str, Callable[[str], str]] = {
    "recorded": _half,
    "noisy": lambda problem: "one in ten diverges" if "/" in problem else "noise alone",
    **dict.fromkeys(
        ["surrogates", "choices", *OTHER_FAMILIES], lambda problem: problem.split("/")[0]
    ),
}
# (suite, a part of the group's name, the peers, the lead aimed at)
AIMS = [
    ("recorded", "", ["gp"], 0.6),
    ("recorded", "", ["cqr"], 0.0),
    ("noisy", "noise alone", ["gp", "tpe", "cqr"], 0.5),
    ("noisy", "diverges", ["gp", "tpe", "cqr"], 0.5),
    ("surrogates", "lcbench", ["gp", "tpe"], 0.5),
    ("surrogates", "rbv2_xgboost", ["gp", "tpe"], 0.8),
    ("long", "", ["gp", "tpe", "cmaes"], 1.0),
    ("wide", "", ["gp", "tpe", "cmaes"], 3.5),
]


def _grouped(runs: pd.DataFrame, suite: str) -> pd.DataFrame:
    return runs.assign(problem=runs["problem"].map(GROUPS[suite])) if suite in GROUPS else runs


def _by_model(runs: pd.DataFrame) -> pd.DataFrame:
    own = runs[runs["method"] == "hack"]
    return pd.concat([runs, own.assign(method="by_model", score=own.get("by_model"))])


def _in_groups(data: Results, *suites: str) -> str:
    """Our own scores, and every other method's gap to them, since each ran on other problems."""
    grouped = pd.concat([_grouped(data[suite], suite) for suite in suites])
    ours, columns = table(grouped, ["hack"], count="runs").replace("**", ""), {}
    for suite in suites:
        runs = comparable(data, suite)
        columns |= dict(list(runs.groupby(_grouped(runs, suite)["problem"].to_numpy(), sort=False)))
    return f"{ours}\n\n{gaps_table(columns, 'hack', ['by_model', *METHODS[1:]])}"


def _calibration(runs: pd.DataFrame) -> str:
    rows = [
        [
            f"{problem}, {kind}",
            *(f"{x:.2f}" for x in (own["score"].median(), own["score"].min())),
            *(f"{x:.0%}" for x in (own["coverage"].mean(), own["coverage"].min())),
            f"{own['at_best'].max():.0e}",
        ]
        for (kind, problem), own in runs.groupby(["method", "problem"], sort=False)
    ]
    header = ["", "median R²", "lowest R²", "mean coverage", "lowest coverage", "error at the best"]
    return markdown(header, sorted(rows, key=lambda row: row[0].split(", ")[1]))


def parts(data: Results) -> dict[str, str]:
    grouped = data | {"noisy": _by_model(data["noisy"])}
    return {
        **{s: _in_groups(grouped, s) for s in ("recorded", "noisy", "surrogates")},
        "families": _in_groups(data, *OTHER_FAMILIES),
        "choices": table(
            _grouped(data["choices"], "choices"), METHODS, overall=False, count="runs"
        ),
        **{s: table(data[s], METHODS) for s in ("long", "wide")},
        "holdout": table(ranked(data["holdout"], METHODS), METHODS),
        "ax_goals": table(data["ax_goals"], ["hack", "ax"], 3, overall=False),
        "calibration": _calibration(data["calibration"]),
        "surveys": table(data["surveys"], ["hack", "random_points"], 3, overall=False),
    }


def targets(data: Results) -> list[Target]:
    return [*_leads(data), *_maps(data)]


def _leads(data: Results) -> Iterator[Target]:
    for suite, group, peers, margin in AIMS:
        runs = comparable(data, suite)
        runs = runs[_grouped(runs, suite)["problem"].astype(str).str.contains(group)]
        leads = {peer: gaps(runs, "hack", peer) for peer in peers if has(runs, "hack", peer)}
        found = [f"{label(peer)} {lead_text(own)}" for peer, own in leads.items()]
        found += [f"{label(peer)} not run" for peer in peers if peer not in leads]
        met = len(leads) == len(peers) and all(own.mean() >= margin for own in leads.values())
        yield (
            f"{', '.join(filter(None, [suite, group]))}: a lead of {margin}",
            "; ".join(found),
            met,
        )
    live = pd.concat([data["live"], data["holdout"]])
    if has(live, "hack", "gp", "tpe"):
        # Ranked in pairs, so that every run of a peer counts.
        leads = {p: gaps(ranked(live, ["hack", p]), "hack", p) for p in ("gp", "tpe")}
        yield (
            "live and holdout: a better rank than each peer, by two standard errors",
            "; ".join(f"{label(peer)} {lead_text(own)}" for peer, own in leads.items()),
            all(own.mean() > 2 * own.sem() for own in leads.values()),
        )


def _maps(data: Results) -> Iterator[Target]:
    if has(data["calibration"], "exact"):
        exact = data["calibration"].query("method == 'exact'").groupby("problem")
        good = (exact["score"].min() > 0.5) & (exact["score"].median() > 0.8)
        missed = good.index[~(good & (exact["coverage"].mean() > 0.8))]
        aim = "Predictions: R² above 0.5 in every seed and 0.8 in the median, coverage above 80%"
        yield aim, f"{len(good) - len(missed)} of {len(good)} functions", missed.empty
    if has(data["surveys"], "hack", "random_points"):
        scores = data["surveys"].pivot_table("score", "problem", "method")
        ratios = scores["hack"] / scores["random_points"]
        level = ratios.index.str.endswith("/level")
        for aim, own, limit in (("RMSE", ratios[~level], 0.85), ("1 − F1", ratios[level], 0.6)):
            found = f"{own.mean():.2f}; at worst {own.max():.2f}"
            met = own.mean() <= limit and own.max() <= 1
            yield f"Measured maps: at most {limit} of the {aim} of random points", found, met
