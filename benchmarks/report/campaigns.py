"""Descriptors, and matching a target value."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.campaigns import MARKS
from benchmarks.report.tables import Results, Target, gaps, has, label, lead_text, markdown, table

METHODS = ("hack", "labels", "shuffled", "one_gp", "tpe")
MAX_DISTANCE_SHARE, MAX_TIME_RATIO = 1 / 3, 2.0


def _distance_shares(runs: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """By kind, the geometric mean of the distance over that of the rival, and the share won."""
    if not has(runs, "hack", "absolute"):
        return {}
    leads = gaps(runs, "hack", "absolute")
    kinds = leads.groupby(lambda index: index[0].split("/")[1])
    return {kind: (float(np.exp(-own.mean())), float((own > 0).mean())) for kind, own in kinds}


def _yields(runs: pd.DataFrame) -> str:
    """The best yield at each mark, as a mean over both kinds of descriptors."""
    reactions = runs[runs["problem"].astype(str).str.startswith("direct_arylation")]
    rows = [
        [label(method), *(f"{-one.mean():.1f} ({one.sem():.1f})" for _, one in best.items())]
        for method in METHODS
        if has(reactions, method)
        for best in [pd.DataFrame(reactions.loc[reactions["method"] == method, "best"].tolist())]
    ]
    return markdown(["after experiments", *map(str, MARKS)], rows)


def parts(data: Results) -> dict[str, str]:
    shares = _distance_shares(data["targets"])
    rows = [[kind, f"{share:.2f}", f"{won:.0%}"] for kind, (share, won) in shares.items()]
    times = [
        [f"{1000 * run[part]:.0f}" for part in ("theirs", "ours", "ours_first")]
        for run in data["speed_descriptors"].to_dict("records")
    ]
    return {
        "campaigns": table(data["campaigns"], METHODS),
        "yields": _yields(data["campaigns"]),
        "targets": markdown(["results", "ratio of the distances", "runs won"], rows),
        "speed_descriptors": markdown(["without", "with", "the first, with"], times),
    }


def targets(data: Results) -> list[Target]:
    found = list(_campaign_targets(data["campaigns"]))
    for kind, (share, _) in _distance_shares(data["targets"]).items():
        aim = f"`Target`, {kind}: a third of the absolute error's distance"
        found.append((aim, f"{share:.2f}", share <= MAX_DISTANCE_SHARE))
    for ratio in data["speed_descriptors"]["score"]:
        found.append(("Descriptors: twice the time", f"{ratio:.2f}", ratio <= MAX_TIME_RATIO))
    return found


def _campaign_targets(runs: pd.DataFrame) -> Iterator[Target]:
    for peer in (peer for peer in ("labels", "one_gp") if has(runs, "hack", peer)):
        for k, mark in enumerate(MARKS):
            leads = gaps(runs.assign(score=runs["ranks"].str[k]), "hack", peer)
            each = leads.groupby("problem").agg(["mean", "sem"])
            aim = f"Descriptors, {mark} experiments: behind {label(peer)} on no campaign"
            measured = f"{lead_text(leads)}, at worst {each['mean'].min():.2f}"
            yield aim, measured, not (each["mean"] < -2 * each["sem"]).any()
    if has(runs, "shuffled", "labels"):
        losses = gaps(runs, "labels", "shuffled")
        aim = "Shuffled descriptors: within error of none"
        yield aim, lead_text(losses), losses.mean() <= 2 * losses.sem()
