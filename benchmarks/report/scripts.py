"""The built-in priors on common tuning scripts, and where they mislead."""

import numpy as np
import pandas as pd

from benchmarks.problems.scripts import MISLEADING
from benchmarks.report.tables import Results, Target, has, label, markdown
from benchmarks.scripts import MARKS, kind_of

COLUMNS = [f"{n} trials" for n in MARKS] + [f"time {n}" for n in MARKS]
PEERS = ("no_prior", "tpe")
# The most that a prior may lose on any kind of script, and after 20 trials where it misleads.
MAX_LOSS, MAX_MISLED_LOSS = 0.15, 0.25
# The mean lead over each peer that is aimed at under early stopping.
STOPPED_LEADS = {"no_prior": 0.3, "tpe": 0.7}


def _leads(runs: pd.DataFrame, peer: str) -> dict[str, pd.DataFrame]:
    """By kind of script, HACK's lead at each mark, and the mean of those, with a row per run."""
    if not has(runs, "hack", peer):
        return {}
    index = pd.MultiIndex.from_frame(runs[["method", "problem", "seed"]])
    scores = pd.DataFrame(
        np.hstack([runs["trials"].tolist(), runs["time"].tolist()]), index, COLUMNS
    )
    leads = (scores.loc[peer] - scores.loc["hack"]).dropna()
    leads["mean"] = leads.mean(axis=1)
    kinds = leads.groupby(lambda key: kind_of(key[0]))
    return dict(sorted(kinds, key=lambda kind: kind[0] in MISLEADING))


def _error(leads: pd.Series) -> float:
    """The standard error over tasks."""
    return float(leads.groupby("problem").mean().sem())


def _cell(leads: pd.Series) -> str:
    return f"{leads.mean():.2f} ({_error(leads):.2f})"


def parts(data: Results) -> dict[str, str]:
    tables = []
    for peer in PEERS:
        rows = [
            [f"{kind} ({len(own.index.unique('problem'))})", *(_cell(own[k]) for k in own)]
            for kind, own in _leads(data["scripts"], peer).items()
        ]
        tables += [
            f"The lead over {label(peer)}:",
            markdown(["kind (tasks)", *COLUMNS, "mean"], rows),
        ]
    return {"scripts": "\n\n".join(tables)}


def targets(data: Results) -> list[Target]:
    found = []
    for kind, leads in _leads(data["scripts"], "no_prior").items():
        if kind in MISLEADING:
            last = leads["20 trials"]
            aim = f"A prior that is {kind}: within {MAX_MISLED_LOSS} of none at 20 trials"
            found.append((aim, _cell(last), last.mean() >= -MAX_MISLED_LOSS))
        else:
            is_met = all(leads[k].mean() + 2 * _error(leads[k]) >= -MAX_LOSS for k in COLUMNS)
            worst = leads[COLUMNS].mean().idxmin()
            aim = f"Scripts, {kind}: within {MAX_LOSS} of no prior at every mark, beyond error"
            found.append((aim, f"{_cell(leads[worst])} at {worst}", is_met))
    for peer, margin in STOPPED_LEADS.items():
        if (leads := _leads(data["scripts"], peer).get("early stopping")) is not None:
            aim = f"Early stopping: {margin} ahead of {label(peer)}"
            found.append((aim, _cell(leads["mean"]), leads["mean"].mean() >= margin))
    return found
