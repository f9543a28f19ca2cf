"""How often intervals hold the truth, and how wide they are."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.problems.seeded import SEEDED
from benchmarks.report.tables import Results, Target, markdown

NAMES = {
    "functions": "Noisy functions",
    "arlbench": "`arlbench`",
    "mlp_times": "`mlp_times`",
    "live": "Live cross-validation",
}
ODDS_BINS = np.linspace(0, 1, 6)
MIN_PER_ROW, MIN_OVERALL, MIN_CONFIRMED, MAX_WIDTH = 0.88, 0.92, 0.93, 1.5


def _holds(ends: list[float]) -> bool:
    """The ends are offsets from the truth."""
    return ends[0] <= 0 <= ends[1]


def _stages(data: Results) -> pd.DataFrame:
    """A row per study and number of trials."""
    rows = [
        {"kind": kind, "problem": run["problem"], "holds": _holds(stage["winner"]), **stage}
        for kind in SEEDED
        for run in data[f"intervals_{kind}"].to_dict("records")
        for stage in run["stages"]
    ]
    return pd.DataFrame(
        rows, columns=["kind", "problem", "holds", "n", "winner", "untried", "told"]
    )


def _width_ratio(stages: pd.DataFrame) -> float:
    """The median, against the intervals that are told the noise, scaled to hold as often."""
    if stages["told"].isna().any():
        return np.nan
    ours, told = np.array(stages["winner"].tolist()), np.array(stages["told"].tolist())
    needed = np.abs(told.sum(axis=1)) / np.diff(told)[:, 0]
    scale = np.quantile(needed, stages["holds"].mean())
    return float(np.median(np.diff(ours) / (scale * np.diff(told))))


def _groups(stages: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for (kind, n), own in stages.groupby(["kind", "n"]):
        yield NAMES[kind], str(n), own
    functions = stages[stages["kind"] == "functions"]
    for d, own in functions.groupby(lambda k: int(functions["problem"][k].split("/")[0][8:])):
        yield f"Functions of {d} parameters", "all", own


def _confirmed(data: Results) -> dict[str, pd.Series]:
    each = {kind: data[f"intervals_{kind}"].get("confirmed") for kind in SEEDED}
    return {NAMES[k]: ends.dropna().map(_holds) for k, ends in each.items() if ends is not None}


def _odds(runs: pd.DataFrame) -> pd.DataFrame:
    if runs.empty:
        return pd.DataFrame(columns=["odds", "above"])
    points = runs[["odds", "above"]].explode(["odds", "above"]).astype(float)
    return points.groupby(
        pd.cut(points["odds"], ODDS_BINS, include_lowest=True), observed=True
    ).mean()


def _cell(value: float, form: str = ".0%") -> str:
    return "" if pd.isna(value) else format(value, form)


def parts(data: Results) -> dict[str, str]:
    stages, odds = _stages(data), _odds(data["level_set_odds"])
    rows = [
        [
            *(name, n, str(len(own))),
            _cell(own["holds"].mean()),
            _cell(_width_ratio(own), ".2f"),
            _cell(own["untried"].mean()),
        ]
        for name, n, own in [*_groups(stages), *[("All", "all", stages)] * (len(stages) > 0)]
    ]
    header = ["", "trials", "studies", "the winner's holds", "its width", "at untried settings"]
    confirmed = [[k, str(len(own)), _cell(own.mean())] for k, own in _confirmed(data).items()]
    shares = [["Share that is above", *map(_cell, odds["above"])]] * (len(odds) > 0)
    return {
        "intervals": markdown(header, rows),
        "confirmed": markdown(["", "studies", "the interval holds"], confirmed),
        "level_set_odds": markdown(["Stated probability", *map(_cell, odds["odds"])], shares),
        "level_set_coverage": _cell(data["level_set_odds"]["score"].mean()),
    }


def targets(data: Results) -> list[Target]:
    if (stages := _stages(data)).empty:
        return []
    groups = [own for _, _, own in _groups(stages)]
    least = {
        "The winner's interval, in every row": (
            min(g["holds"].mean() for g in groups),
            MIN_PER_ROW,
        ),
        "The same overall": (stages["holds"].mean(), MIN_OVERALL),
        "Untried settings, in every row": (
            np.nanmin([g["untried"].mean() for g in groups]),
            MIN_PER_ROW,
        ),
        "`confirm`'s interval": (pd.concat(_confirmed(data).values()).mean(), MIN_CONFIRMED),
    }
    found = [(f"{aim}: {low:.0%}", f"{x:.0%}", x >= low) for aim, (x, low) in least.items()]
    width, odds = _width_ratio(stages[stages["kind"] == "functions"]), _odds(data["level_set_odds"])
    found.append((f"The winner's width: {MAX_WIDTH}", f"{width:.2f}", width <= MAX_WIDTH))
    gap = (odds["odds"] - odds["above"]).abs().max()
    return [*found, ("A level set's probabilities: within 0.1", f"{gap:.2f}", gap <= 0.1)]
