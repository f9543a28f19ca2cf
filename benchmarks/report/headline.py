"""The README's tables."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import held_out, priors
from benchmarks.report.overview import held_out as unseen_tasks
from benchmarks.report.tables import Results, after, comparable, gaps, has, label, markdown

PEERS = ["tpe", "gp", "cmaes"]
# On a test function, a regret below this is of no use to anyone.
REGRET_FLOOR = 1e-3
_TABLE = re.compile(r"(?<=<!-- Written by `python -m benchmarks`. -->\n\n).*?(?=\n\n)", re.DOTALL)


def _cell(leads: pd.Series) -> str:
    mean = f"{leads.mean():+.2f} ({leads.sem():.2f})"
    is_clear = abs(leads.mean()) > 2 * leads.sem()
    won = np.mean(np.sign(leads) + 1) / 2
    return f"{f'**{mean}**' if is_clear else mean}, {leads.median():+.2f}, {won:.0%}"


def _floored(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(score=runs["score"].clip(lower=np.log(REGRET_FLOOR)))


def leads_table(data: Results) -> str:
    regrets = priors.regrets(data)
    rows = []
    for name, scores in priors.by_library(regrets).items() if ("tpe", 20) in regrets else ():
        leads = scores["tpe", 20] - scores["hack", 20]
        rows.append([f"{name}, 20 live trials, {len(leads)} tasks", _cell(leads), "", ""])
    recorded = comparable(data, "recorded")
    unseen = unseen_tasks(recorded)
    subset = f"the {unseen['problem'].nunique()} held-out tasks of {recorded['problem'].nunique()}"
    for name, runs in {
        f"Recorded networks and XGBoost, 60 trials, {subset}": unseen,
        "Recorded LightGBM, 20 trials": comparable(data, "lightgbm"),
        "Noisy functions\\*, 80 trials": _floored(data["noisy"]),
        "Smooth functions\\*, 105 trials": _floored(data["functions"]),
        "Ten of the 24 BBOB functions\\*, 400 trials": _floored(after(data["bbob"], 400)),
        "The same, 1,500 trials": _floored(after(data["bbob"], 1500)),
    }.items():
        cells = [_cell(gaps(runs, "hack", p)) if has(runs, "hack", p) else "" for p in PEERS]
        rows.append([name, *cells])
    return markdown(["HACK's lead over", *map(label, PEERS)], rows)


def parts(data: Results) -> dict[str, str]:
    return {"leads": leads_table(data)}


def with_tables(readme: Path, data: Results) -> str:
    """Its text, with today's tables."""
    tables = iter([held_out.table(data), leads_table(data)])
    return _TABLE.sub(lambda _: next(tables), readme.read_text(encoding="utf-8"))
