"""What each part of the default gives, and how each expert does alone."""

from typing import Any

import numpy as np

from benchmarks.ablations import ABLATIONS, ALONE
from benchmarks.compare.statistics import FINAL
from benchmarks.compare.suites import COMPARED
from benchmarks.report.tables import Results, markdown


def _loss(row: Any) -> str:
    digits = 3 if row.error < 0.01 else 2
    text = f"{0 - row.gain:+.{digits}f} ({row.error:.{digits}f})"
    return f"**{text}**" if abs(row.gain) > 2 * row.error else text


def _name(suite: str) -> str:
    return f"`{suite}`" + "†" * COMPARED[suite].relative


def parts(data: Results) -> dict[str, str]:
    measured = dict(list(data["ablations"].groupby("problem")))
    each = []
    for ablation in (one for one in ABLATIONS if one.part in measured):
        rows = measured[ablation.part]
        worst = rows.iloc[np.nan_to_num(rows["gain"] / rows["error"]).argmin()]
        where = _name(worst.suite) + ("" if worst.trials == FINAL else ", mean")
        others = ", ".join(f"`{s}`" for s in rows["suite"].unique() if s != worst.suite)
        time = f"{rows['time_ratio'].mean():.2f}"
        each.append([ablation.part, _loss(worst), where, others, time, ablation.fault])
    finals = {a.part: measured[a.part] for a in ALONE if a.part in measured}
    finals = {part: rows[rows["trials"] == FINAL] for part, rows in finals.items()}
    suites = next((rows["suite"].tolist() for rows in finals.values()), [])
    alone = [
        [part, *map(_loss, rows.itertuples()), f"{rows['time_ratio'].mean():.2f}"]
        for part, rows in finals.items()
    ]
    return {
        "ablations": markdown(
            ["Switched off", "loss", "on", "also run", "time", "the fault that it mends"], each
        ),
        "alone": markdown(["", *map(_name, suites), "time"], alone),
    }
