"""The README's table."""

import re
from pathlib import Path

import pandas as pd

from benchmarks.report import priors
from benchmarks.report.overview import held_out
from benchmarks.report.tables import Results, after, comparable, gaps, has, label, markdown

PEERS = ["tpe", "gp", "cmaes"]
_TABLE = re.compile(r"(?<=<!-- Written by `python -m benchmarks`. -->\n\n).*?(?=\n\n)", re.DOTALL)


def _cell(leads: pd.Series) -> str:
    text = f"{leads.mean():+.2f} ({leads.sem():.2f})"
    return f"**{text}**" if abs(leads.mean()) > 2 * leads.sem() else text


def table(data: Results) -> str:
    scores, rows = priors.groups(priors.regrets(data)), []
    for family, name in priors.FAMILY_NAMES.items():
        leads = scores[family]["tpe", 20] - scores[family]["hack", 20]
        rows.append([f"{name}, tuned live for 20 trials", _cell(leads), "", ""])
    for name, runs in {
        "Recorded networks and XGBoost, 60 trials": held_out(comparable(data, "recorded")),
        "Recorded LightGBM, 20 trials": comparable(data, "lightgbm"),
        "Noisy functions\\*, 80 trials": data["noisy"],
        "Smooth functions\\*, 105 trials": data["functions"],
        "BBOB functions\\*, 400 trials": after(data["bbob"], 400),
        "BBOB functions\\*, 1,500 trials": after(data["bbob"], 1500),
    }.items():
        rows.append([name, *(_cell(gaps(runs, "hack", p)) if has(runs, p) else "" for p in PEERS)])
    return markdown(["HACK's lead over", *map(label, PEERS)], rows)


def with_table(readme: Path, data: Results) -> str:
    """Its text, with today's table."""
    return _TABLE.sub(lambda _: table(data), readme.read_text(encoding="utf-8"))
